{% set rules = ['censor', 'clinic', 'impute', 'weight', 'registry', 'administrative'] %}
{% for rule in rules %}
-- depends_on: {{ ref('lesql', 'rule_' ~ rule) }}
{% endfor %}

with ends as (
    {% for rule in study_sql('loss_rules', 'censor').split() %}
        select * from {{ ref('lesql', 'rule_' ~ rule) }}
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
    end as outcome
from ends
