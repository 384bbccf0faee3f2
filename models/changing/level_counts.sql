select
    cohort_id,
    changing_level,
    count(distinct patient_row) as patients
from {{ ref('lesql', 'level_episodes') }}
where weight > 0
group by all
