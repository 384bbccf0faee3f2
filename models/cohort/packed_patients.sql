select
    pattern,
    patient_row,
    baseline_cd4,
    baseline_viral_load,
    landmark_cd4,
    landmark_viral_load,
    birth_tick,
    start_date,
    first_entry_date,
    lost_date,
    outcome_date
from {{ ref('lesql', 'judged_patients') }}
