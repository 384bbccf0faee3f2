with patients as (
    -- Not `* rename`: DuckDB 1.1 cannot open a database whose views use it.
    select
        table_row as patient_row,
        * exclude (table_row)
    from {{ extract('extract_patients') }}
),

run as (
    select max(today) as today from {{ setting('cohorts') }}
),

last_visits as (
    select * from {{ ref('lesql', 'last_visits') }}
)

select
    patients.* exclude (programme),
    run.today,
    last_visits.visit_date as latest_visit_date,
    {{ programme_of('patients') }} as programme,
    greatest(
        last_visits.visit_date,
        case when patients.last_visit_date <= run.today then patients.last_visit_date end,
        case when patients.start_date <= run.today then patients.start_date end
    ) as latest_contact_date
from patients
cross join run
left join last_visits on patients.patient_row = last_visits.patient_row
where not patients.is_empty
