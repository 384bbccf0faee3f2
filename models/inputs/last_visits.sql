with visits as (
    select * from {{ extract('extract_visits') }}
),

run as (
    select max(today) as today from {{ setting('cohorts') }}
)

select
    visits.patient_id,
    max(visits.visit_date) as visit_date
from visits
cross join run
where visits.visit_date <= run.today
group by visits.patient_id
