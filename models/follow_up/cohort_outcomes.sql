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
    -- The last two say what warnings are due.
    case
        when known_death_date <= end_date then 'counted'
        when death_date > closure_date then 'after_closure'
        when least(death_date, known_death_date) > end_date then 'after_end'
    end as recorded_death,
    has_weight and has_id and outcome <> 'died' and end_date < analysis_closure_date - 90
        as is_checked_early
from ends
