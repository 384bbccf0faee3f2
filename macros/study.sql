{# The `study` model writes the extract and the settings, so whatever reads them waits for it. #}
{% macro extract(name) -%}
  {%- do ref('lesql', 'study') -%}
  {{ source('lesql_extract', name) }}
{%- endmacro %}


{% macro setting(name) -%}
  {%- do ref('lesql', 'study') -%}
  {{ source('lesql_settings', name) }}
{%- endmacro %}


{# SQL for the study's own columns, from lesql/study/expressions.py. #}
{% macro study_sql(name, before_first_run='') -%}
  {%- do ref('lesql', 'study') -%}
  {{ lesql.read_study_sql(name) or before_first_run }}
{%- endmacro %}


{% macro read_study_sql(name) -%}
  {%- if not execute -%}{{ return('') }}{%- endif -%}
  {%- if flags.WHICH not in ['run', 'build'] -%}
    {%- if not adapter.get_relation(target.database, 'lesql_work', 'study_sql') -%}
      {{ return('') }}
    {%- endif -%}
  {%- endif -%}
  {{ return(lesql.stored_pairs('study_sql')[name]) }}
{%- endmacro %}


{# Waits for a model that is not read, so that two large queries do not compete for memory. #}
{% macro after(name) -%}
  {%- if model['resource_type'] != 'unit_test' -%}{%- do ref('lesql', name) -%}{%- endif -%}
{%- endmacro %}
