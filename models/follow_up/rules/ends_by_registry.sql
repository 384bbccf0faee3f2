-- The registry follows everyone, wherever they are in care.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where lost_rule = 'registry'
)

select
    *,
    least(death_date, linked_death_date) as known_death_date,
    {{ is_absent('clinic_death_date') }} and not is_known_alive as lost,
    registry_end_date as end_date
from patients
