-- Whoever comes after the analysis closure was in care until then. The others leave when last seen.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where lost_rule = 'clinic'
)

select
    *,
    clinic_death_date as known_death_date,
    {{ is_absent('clinic_death_date') }} and not is_known_alive as lost,
    case
        when {{ is_absent('clinic_death_date') }} then last_visit_date
        else least(transfer_date, analysis_closure_date)
    end as end_date
from patients
