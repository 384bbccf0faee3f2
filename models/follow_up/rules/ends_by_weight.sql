-- The registry follows the lost. Fixed and time-varying weights differ only in `episodes`.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where is_weighted
)

select
    *,
    case
        when {{ is_absent('clinic_death_date') }} then linked_death_date else clinic_death_date
    end as known_death_date,
    {{ is_absent('clinic_death_date') }} as lost,
    least(analysis_closure_date, case when lost then registry_end_date else transfer_date end)
        as end_date
from patients
