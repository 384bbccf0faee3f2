with patients as (
    select * from {{ ref('lesql', 'imputed_patients') }}
),

cohorts as (
    select
        cohort_id as window_cohort_id,
        from_date,
        to_date
    from {{ setting('cohorts') }}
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
    age_at_start,
    count(*) as patients,
    count(*) filter (
        where start_date between coalesce(from_date, start_date) and coalesce(to_date, start_date)
    ) as entrants
from patients
inner join cohorts on patients.cohort_id = cohorts.window_cohort_id
group by all
union all
select distinct
    cohort_id,
    1 as imputation,
    stratum,
    sex,
    {{ study_sql('level_columns') }}
    reference_group,
    null as age_at_start,
    0 as patients,
    0 as entrants
from rates
