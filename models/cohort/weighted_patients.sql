with patients as (
    select * from {{ ref('lesql', 'settled_patients') }}
),

weights as (
    select * from {{ ref('lesql', 'weights') }}
),

weighted as (
    select
        patients.*,
        cast(case
            when not patients.has_weight then 1
            when patients.has_id then weights.weight
            else 0
        end as decimal(18, 9)) as weight,
        {{ days_between('patients.start_date', 'patients.outcome_date') }} as days_followed
    from patients
    left join weights on patients.weight_pattern = weights.weight_pattern
)

-- The last columns are the predictors of a missing CD4 count.
select
    *,
    case
        when weight = 0 then 'untraced'
        when outcome = 'died' then 'died'
        when lost then 'lost'
        else 'alive'
    end as cd4_outcome,
    start_year - 2000 as years_after_2000,
    greatest(days_followed, 0) / 365.25 as years_to_outcome
from weighted
