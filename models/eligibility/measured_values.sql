{#- The best rank wins, then the lower value. They share one number so that a plain min, which
    can spill to disk, finds it. -#}
{% set span = 10 ** 10 %}

select
    cohort_id,
    {% for moment in ['baseline', 'landmark'] %}
        {% for test, condition in [('cd4', 'is_cd4'), ('viral_load', 'not is_cd4')] %}
            cast(min(case
                when {{ condition }}
                    then
                        cast({{ moment }}_rank * {{ span }} as decimal(18, 5))
                        + cast(least(value, 9e9) as decimal(18, 5))
            end) % {{ span }} as double) as {{ moment }}_{{ test }},
        {% endfor %}
    {% endfor %}
    patient_row
from {{ ref('lesql', 'timed_tests') }}
group by cohort_id, patient_row
