with patients as (
    select * from {{ extract('extract_patients') }}
),

run as (
    select max(today) as today from {{ setting('cohorts') }}
),

last_visits as (
    select * from {{ ref('lesql', 'last_visits') }}
),

closures as (
    select * from {{ ref('lesql', 'closures') }}
),

registry_checks as (
    select * from {{ ref('lesql', 'registry_checks') }}
),

strays as (
    select * from {{ ref('lesql', 'stray_patients') }}
)

select
    patients.* exclude (
        table_row, programme, start_date, age_at_start, last_visit_date, has_id, baseline_cd4,
        baseline_viral_load, country, region, status, is_empty
    ),
    patients.table_row as patient_row,
    closures.programme,
    patients.start_date as recorded_start_date,
    patients.age_at_start as recorded_age,
    closures.closure_date,
    closures.stated_closure_date,
    closures.last_checked_date,
    closures.last_credible_date,
    closures.ascertainment,
    closures.clinical_only as programme_clinical_only,
    coalesce(patients.country, closures.country) as country,
    coalesce(patients.region, closures.region) as region,
    coalesce(patients.status = 'alive', false) as is_known_alive,
    case
        when
            registry_checks.stops_at_death
            and coalesce(patients.death_date, patients.registry_death_date) is not null
            and patients.registry_checked_date is not null
            then closures.last_checked_date
        else patients.registry_checked_date
    end as linked_until_date,
    -- Only a patient with an ID can be looked up in the registry.
    coalesce(
        patients.has_id,
        coalesce(patients.registry_checked_date, patients.registry_death_date) is not null
    ) as has_id,
    case
        when {{ plausible_cd4('patients.baseline_cd4') }} then patients.baseline_cd4
    end as recorded_cd4,
    case
        when {{ usable_viral_load('patients.baseline_viral_load') }}
            then patients.baseline_viral_load
    end as recorded_viral_load,
    greatest(
        case when strays.patient_id is null then last_visits.visit_date else strays.visit_date end,
        case
            when patients.last_visit_date <= least(closures.last_credible_date, run.today)
                then patients.last_visit_date
        end
    ) as recorded_visit_date
from patients
cross join run
inner join closures on {{ programme_of('patients') }} = closures.programme
left join last_visits on patients.table_row = last_visits.patient_row
left join registry_checks on closures.programme = registry_checks.programme
left join strays on patients.patient_id = strays.patient_id
where not patients.is_empty
