{{ after('orphans') }}

with cohorts as (
    select * from {{ setting('cohorts') }}
    where case_visits is not null
),

visits as (
    select * from {{ extract('extract_visits') }}
),

visit_days as (
    select distinct
        cohorts.cohort_id,
        cohorts.case_visits,
        cohorts.case_days,
        visits.patient_id,
        visits.visit_date
    from visits
    inner join cohorts on visits.visit_date <= cohorts.today
),

confirmed as (
    select
        *,
        lead(visit_date, case_visits - 1) over (
            partition by cohort_id, patient_id order by visit_date
        ) as confirming_date
    from visit_days
)

select
    cohort_id,
    patient_id,
    min(visit_date) as start_date,
    min(confirming_date) as confirming_date
from confirmed
where (confirming_date - visit_date) <= case_days
group by cohort_id, patient_id
