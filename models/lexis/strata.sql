with patients as (
    select * from {{ ref('lesql', 'cohort_members') }}
),

rates as (
    select * from {{ ref('lesql', 'rate_cells') }}
),

levels as (
    select * from {{ ref('lesql', 'level_strata') }}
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
union all
select distinct
    cohort_id,
    imputation,
    stratum,
    sex,
    {{ study_sql('level_columns') }}
    reference_group,
    0 as patients
from levels
where stratum not in (select at_entry.entry_stratum from levels as at_entry)
