{# Stores the model's descriptions in the database. The last words mark the table as ours. #}
{% macro comments(relation) -%}
  comment on {{ relation.type }} {{ relation }} is '{{ model['description'] | trim | replace("'", "''") }} Built by lesql.';
  {%- for column in model['columns'].values() if column['description'] %}
  comment on column {{ relation }}.{{ adapter.quote(column['name']) }} is '{{ column['description'] | trim | replace("'", "''") }}';
  {%- endfor %}
  {%- if model['config']['meta'].get('covariates') %}
  {{ lesql.read_study_sql('covariate_comments') | replace('column LESQL_TABLE.', 'column ' ~ relation ~ '.') }}
  {%- endif %}
{%- endmacro %}
