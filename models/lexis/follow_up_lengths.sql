select
    cohort_id,
    years_of_follow_up
from {{ ref('lesql', 'level_follow_up') }}
where covariate_number = 0
