select
    cohort_id,
    weight_pattern,
    sex,
    programme,
    {{ study_sql('level_columns') }}
    age_at_start,
    start_year,
    months_to_last_visit,
    count(*) as patients,
    count(*) filter (where has_id) as with_id
from {{ ref('lesql', 'settled_patients') }}
where has_weight
group by all
