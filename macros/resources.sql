{# The memory limit, threads and spill folder, for a profile without lesql.pipeline.resources. #}
{% macro apply_resources() -%}
  {%- for variable, setting in {
    'LESQL_MEMORY_LIMIT': 'memory_limit',
    'LESQL_THREADS': 'threads',
    'LESQL_SPILL_FOLDER': 'temp_directory',
  }.items() if env_var(variable, '') and not env_var('LESQL_KEEP_OPEN', '') -%}
    {#- DuckDB refuses to set a spill folder that is in use, even to itself. -#}
    {%- set current = run_query("select current_setting('" ~ setting ~ "')::varchar").rows[0][0] -%}
    {%- if current != env_var(variable) -%}
      {%- do run_query('set ' ~ setting ~ " = '" ~ env_var(variable) | replace("'", "''") ~ "'") -%}
    {%- endif -%}
  {%- endfor -%}
{%- endmacro %}
