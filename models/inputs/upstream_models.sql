{% set names = var('lesql_inputs', []) %}
{% for name in names %}
-- depends_on: {{ ref(name) }}
{% endfor %}
select {{ names | length }} as models
