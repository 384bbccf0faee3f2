with visits as (
    select * from {{ extract('extract_visits') }}
),

patients as (
    select * from {{ extract('extract_patients') }}
),

run as (
    select max(today) as today from {{ setting('cohorts') }}
),

latest as (
    select
        visits.patient_id,
        max(visits.visit_date) as visit_date
    from visits
    cross join run
    where visits.visit_date <= run.today
    group by visits.patient_id
)

select
    patients.table_row as patient_row,
    latest.visit_date
from latest
inner join patients on latest.patient_id = patients.patient_id
