with patients as (
    select * from {{ ref('lesql', 'latest_contacts') }}
),

closures as (
    select * from {{ ref('lesql', 'closures') }}
),

visits as (
    select * from {{ extract('extract_visits') }}
),

strays as (
    select distinct
        patients.patient_id,
        closures.last_credible_date
    from patients
    inner join closures on patients.programme = closures.programme
    where patients.latest_contact_date > closures.last_credible_date
)

select
    strays.patient_id,
    max(strays.last_credible_date) as last_credible_date,
    max(visits.visit_date) filter (
        where visits.visit_date <= strays.last_credible_date
    ) as visit_date
from strays
left join visits on strays.patient_id = visits.patient_id
group by strays.patient_id
