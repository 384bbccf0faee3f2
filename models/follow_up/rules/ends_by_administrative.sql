-- A patient is alive at the closure, unless long out of contact.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where lost_rule = 'administrative'
)

select
    *,
    clinic_death_date as known_death_date,
    clinic_death_date is null and last_visit_date <= closure_date - absent_days as lost,
    least(
        closure_date,
        case when lost then least(eligibility_end_date, last_visit_date + grace_days) end
    ) as end_date
from patients
