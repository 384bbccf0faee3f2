-- Exit dates are as given. Only a stated closure is known to be the end of the data.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where lost_rule = 'censor'
),

observed as (
    select
        *,
        case when stated_closure_date is null then death_date else clinic_death_date end
            as known_death_date
    from patients
)

select
    *,
    {{ is_absent('known_death_date') }} and not is_known_alive as lost,
    least(coalesce(transfer_date, known_death_date, last_visit_date), stated_closure_date)
        as end_date
from observed
