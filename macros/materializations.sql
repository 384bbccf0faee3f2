{#
  A table, replaced in one transaction together with its comments.
  A Python model gets Ibis tables from dbt.ref and returns a Polars frame. What the user can fix
  comes back as a plain message, where dbt would print a traceback.
#}
{% materialization lesql_table, adapter='duckdb', supported_languages=['sql', 'python'] %}
  {%- set relation = this.incorporate(type='table') -%}
  {% do lesql.refuse_stale_parents() %}
  {% do lesql.apply_resources() %}

  {% if model['language'] == 'python' %}
    {%- set types = {} -%}
    {%- for column in model['columns'].values() -%}
      {%- do types.update({column['name']: column['data_type']}) -%}
    {%- endfor -%}
    {%- set hints = {
      'study': var('study', none),
      'run_id': invocation_id,
      'is_full_refresh': should_full_refresh(),
      'is_working': lesql.is_working(),
      'asked_by': model['config']['meta'].get('asked_by'),
      'declared': {
        'table': relation | string,
        'types': types,
        'comments': lesql.comments(relation),
        'has_covariates': model['config']['meta'].get('covariates', false),
      },
    } -%}
    {% call statement('main', language='python', auto_begin=false) -%}
{{ compiled_code }}

from lesql.pipeline.python_models import adapt
model, materialize = adapt(model, dbtObj, {{ tojson(tojson(hints)) }})
    {%- endcall %}
    {%- set failure, fingerprint = run_query(
      "select getvariable('lesql_failure')::varchar, getvariable('lesql_fingerprint')::varchar"
    ).rows[0] -%}
    {% if failure %}{% do exceptions.raise_database_error(failure) %}{% endif %}
    {% do adapter.execute(lesql.store_fingerprint(fingerprint) ~ lesql.mark_built()) %}
  {% elif not lesql.reuse() %}
    {% call statement('main') -%}
      create or replace table {{ relation }} as ({{ compiled_code }});
      {{ lesql.comments(relation) }}
      {{ lesql.store_fingerprint() }}
      {{ lesql.mark_built() }}
    {%- endcall %}
    {% do adapter.commit() %}
  {% endif %}

  {{ return({'relations': [relation]}) }}
{% endmaterialization %}


{# A view that does not name the database, so it works after the file is copied or renamed. #}
{% materialization lesql_view, adapter='duckdb' %}
  {%- set relation = this.incorporate(type='view') -%}
  {% do lesql.refuse_stale_parents() %}
  {% if lesql.reuse() %}{{ return({'relations': [relation]}) }}{% endif %}
  {%- set body = namespace(sql=compiled_code) -%}
  {%- for schema in ['patient_data', 'lesql_work'] -%}
    {%- set quoted = adapter.quote(schema) ~ '.' -%}
    {%- set body.sql = body.sql | replace(adapter.quote(relation.database) ~ '.' ~ quoted, quoted) -%}
  {%- endfor -%}

  {% call statement('main') -%}
    create or replace view {{ relation }} as ({{ body.sql }});
    {{ lesql.comments(relation) }}
    {{ lesql.store_fingerprint() }}
    {{ lesql.mark_built() }}
  {%- endcall %}
  {% do adapter.commit() %}

  {{ return({'relations': [relation]}) }}
{% endmaterialization %}
