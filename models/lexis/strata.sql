with patients as (
    select * from {{ ref('lesql', 'cohort_members') }}
),

rates as (
    select * from {{ ref('lesql', 'rate_cells') }}
)

select
    cohort_id,
    imputation,
    stratum,
    sex,
    {{ study_sql('level_columns') }}
    reference_group,
    count(*) as patients
from patients
group by all
union all
select distinct
    cohort_id,
    1 as imputation,
    stratum,
    sex,
    {{ study_sql('level_columns') }}
    reference_group,
    0 as patients
from rates
