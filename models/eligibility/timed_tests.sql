with starts as (
    select * from {{ ref('lesql', 'cohort_dates') }}
),

tests as (
    select
        true as is_cd4,
        14 as days_after,
        patient_id,
        test_date,
        value
    from {{ extract('extract_cd4_counts') }}
    where {{ plausible_cd4('value') }}
    union all
    select
        false as is_cd4,
        3 as days_after,
        patient_id,
        test_date,
        value
    from {{ extract('extract_viral_loads') }}
    where {{ usable_viral_load('value') }}
),

timed as (
    select
        starts.cohort_id,
        starts.patient_row,
        tests.is_cd4,
        tests.days_after,
        tests.value,
        tests.test_date - starts.start_date as baseline_days,
        tests.test_date - starts.patient_landmark_date as landmark_days
    from tests
    inner join starts on tests.patient_id = starts.patient_id
)

-- The closest test ranks first, and of two as close the earlier.
select
    cohort_id,
    patient_row,
    {% for moment in ['baseline', 'landmark'] %}
        case
            when {{ moment }}_days between -182 and days_after
                then 4 * abs({{ moment }}_days) + sign({{ moment }}_days)
        end as {{ moment }}_rank,
    {% endfor %}
    is_cd4,
    value
from timed
where coalesce(baseline_rank, landmark_rank) is not null
