select
    analyses.analysis,
    ids.patient_id,
    patients.baseline_cd4,
    patients.baseline_viral_load,
    patients.landmark_cd4,
    patients.landmark_viral_load,
    patients.exclusion_reason
from {{ ref('lesql', 'inclusion_decisions') }} as patients
inner join {{ extract('extract_patients') }} as ids on patients.patient_row = ids.table_row
inner join {{ setting('analyses') }} as analyses on patients.cohort_id = analyses.cohort_id
