{#
  A working model is not built again while its fingerprint is the one stored. That is of its query,
  with all that the study puts in it, and of the fingerprint of each table that it names. Those of
  the extract, the settings and the Python models are of their content: see lesql/pipeline.
#}
{% macro fingerprint() -%}
  {%- set known = lesql.stored_pairs('fingerprints') -%}
  {%- set parts = [compiled_code] -%}
  {%- for schema, name in modules.re.findall('(patient_data|lesql_work|main)"?[.]"?([a-z0-9_]+)', compiled_code) -%}
    {%- do parts.append(known.get(schema ~ '.' ~ name, invocation_id)) -%}
  {%- endfor -%}
  {{ return(local_md5(parts | join(' '))) }}
{%- endmacro %}


{#
  Whether the model's stored table will do. If so, the model is done. The results are always built,
  and so is a selection without `study`, which is what notices a change outside the database.
#}
{% macro reuse() -%}
  {%- if not lesql.is_working() or should_full_refresh() -%}{{ return(false) }}{%- endif -%}
  {%- if 'model.lesql.study' not in selected_resources -%}{{ return(false) }}{%- endif -%}
  {%- if lesql.stored_pairs('fingerprints').get(this.schema ~ '.' ~ this.identifier) != lesql.fingerprint() -%}
    {{ return(false) }}
  {%- endif -%}
  {%- call statement('main', auto_begin=false) -%}{{ lesql.mark_built(is_reused=true) }}{%- endcall -%}
  {%- do log('Reusing ' ~ model['name'] ~ ', as nothing that it reads has changed.', info=true) -%}
  {{ return(true) }}
{%- endmacro %}


{% macro is_working() -%}
  {{ return(this.schema != 'main' and model['name'] not in ['upstream_models', 'study']) }}
{%- endmacro %}


{# SQL that stores the model's fingerprint, also for the tables that hold its `parts`. #}
{% macro store_fingerprint(fingerprint=none, parts=[]) -%}
  {%- if lesql.is_working() -%}
    {%- set value = fingerprint or lesql.fingerprint() -%}
    {%- for part in [''] + parts -%}
      {%- set name = this.schema ~ '.' ~ this.identifier ~ part -%}
      {%- do lesql.stored_pairs('fingerprints').update({name: value}) -%}
      delete from lesql_work.fingerprints where relation = '{{ name }}';
      insert into lesql_work.fingerprints values ('{{ name }}', '{{ value }}');
    {%- endfor -%}
  {%- endif -%}
{%- endmacro %}


{# A table of two columns that the `study` model wrote, as a mapping. A command reads it once. #}
{% macro stored_pairs(table) -%}
  {%- set key = invocation_id ~ table -%}
  {%- if key not in graph -%}
    {%- set pairs = {} -%}
    {%- for row in run_query('select * from lesql_work.' ~ table).rows -%}
      {%- do pairs.update({row[0]: row[1]}) -%}
    {%- endfor -%}
    {%- do graph.setdefault(key, pairs) -%}
  {%- endif -%}
  {{ return(graph[key]) }}
{%- endmacro %}
