-- As in a clinic. imputed_outcomes then follows the lost of passive programmes past this end.
with patients as (
    select * from {{ ref('lesql', 'cohort_dates') }}
    where lost_rule = 'impute'
)

select
    *,
    clinic_death_date as known_death_date,
    {{ is_absent('clinic_death_date') }} as lost,
    case when lost then last_visit_date else least(transfer_date, analysis_closure_date) end
        as end_date
from patients
