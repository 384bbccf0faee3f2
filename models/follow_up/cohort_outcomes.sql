{% set rules = ['censor', 'clinic', 'impute', 'weight', 'registry', 'administrative'] %}
{% for rule in rules %}
-- depends_on: {{ ref('lesql', 'ends_by_' ~ rule) }}
{% endfor %}

with ends as (
    {% for rule in study_sql('loss_rules', 'censor').split() %}
        select * from {{ ref('lesql', 'ends_by_' ~ rule) }}
        {% if not loop.last %}union all{% endif %}
    {% endfor %}
)

select
    *,
    least(known_death_date, end_date) as outcome_date,
    case
        when known_death_date <= end_date then 'died'
        when lost_rule = 'registry' or (is_weighted and lost) then 'in_care'
        when lost then 'lost'
        when transfer_date = end_date then 'transferred'
        else 'in_care'
    end as outcome,
    case when lost then last_visit_date end as lost_date,
    lost and is_weighted as has_weight,
    lost and lost_rule = 'impute' and coalesce(ascertainment, '') = 'passive'
        as has_imputed_outcome,
    -- The rest say what warnings are due. What comes after the window biases nothing.
    coalesce(to_date, date '9999-12-31') as window_end_date,
    case
        when known_death_date <= end_date then 'counted'
        when death_date between closure_date + 1 and window_end_date and lost_rule <> 'registry'
            then 'after_closure'
        when least(death_date, known_death_date) > end_date then 'after_end'
    end as recorded_death,
    lost and outcome_date >= window_end_date as is_lost_after_window,
    has_weight
    and has_id
    and outcome <> 'died'
    and end_date < least(analysis_closure_date, to_date) - 90 as is_checked_early
from ends
