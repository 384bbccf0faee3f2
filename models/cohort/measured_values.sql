with starts as (
    select * from {{ ref('lesql', 'cohort_starts') }}
),

tests as (
    select
        'cd4' as test,
        14 as days_after,
        patient_id,
        test_date,
        value
    from {{ extract('extract_cd4_counts') }}
    where {{ plausible_cd4('value') }}
    union all
    select
        'viral_load' as test,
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
        tests.test,
        tests.days_after,
        tests.value,
        {{ days_between('starts.start_date', 'tests.test_date') }} as baseline_days,
        {{ days_between('starts.patient_landmark_date', 'tests.test_date') }} as landmark_days
    from tests
    inner join starts on tests.patient_id = starts.patient_id
)

select
    cohort_id,
    {% for moment in ['baseline', 'landmark'] %}
        {% for test in ['cd4', 'viral_load'] %}
            -- The closest test wins, then the earlier, then the lower.
            min_by(
                value,
                (4 * abs({{ moment }}_days) + sign({{ moment }}_days)) * 1e10 + least(value, 1e9)
            ) filter (
                where test = '{{ test }}' and {{ moment }}_days between -182 and days_after
            ) as {{ moment }}_{{ test }},
        {% endfor %}
    {% endfor %}
    patient_row
from timed
where baseline_days between -182 and days_after or landmark_days between -182 and days_after
group by cohort_id, patient_row
