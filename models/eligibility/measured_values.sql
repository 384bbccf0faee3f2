select
    cohort_id,
    {% for moment in ['baseline', 'landmark'] %}
        {% for test, condition in [('cd4', 'is_cd4'), ('viral_load', 'not is_cd4')] %}
            {{ first_ranked('value', moment ~ '_rank', condition) }} as {{ moment }}_{{ test }},
        {% endfor %}
    {% endfor %}
    patient_row
from {{ ref('lesql', 'timed_tests') }}
group by cohort_id, patient_row
