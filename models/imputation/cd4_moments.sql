{% set terms = ['age_at_start', 'years_after_2000', 'years_to_outcome', 'weight', 'root_cd4'] %}

with cohorts as (
    select * from {{ setting('cohorts') }}
    where missing_cd4 = 'impute'
),

patients as (
    select
        *,
        sqrt(baseline_cd4) as root_cd4
    from {{ ref('lesql', 'cd4_predictors') }}
    where cohort_id in (select cohorts.cohort_id from cohorts)
)

-- Decimal sums do not depend on the order of the rows.
select
    cohort_id,
    sex,
    programme,
    cd4_outcome,
    {% for first in terms %}
        {% for second in ['1'] + terms[:loop.index] %}
            cast(sum(cast(cast({{ first }} as double) * {{ second }} as decimal(28, 9))) filter (
                where root_cd4 is not null
            ) as double) as {{ first }}_by_{{ second }},
        {% endfor %}
    {% endfor %}
    count(root_cd4) as measured
from patients
group by cohort_id, sex, programme, cd4_outcome
