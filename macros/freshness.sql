{#
  Keeps the tables of two studies apart when dbt builds a selection. The `study` model empties
  lesql_work.built_models, each later model adds itself, and none is built from one that is absent.
#}
{% macro mark_built() -%}
  {%- if model['name'] != 'upstream_models' -%}
    insert into lesql_work.built_models values ('{{ model['unique_id'] }}');
  {%- endif -%}
{%- endmacro %}


{% macro refuse_stale_parents() -%}
  {%- set unselected = [] -%}
  {%- for parent in model['depends_on']['nodes'] if parent not in selected_resources -%}
    {%- if parent.startswith('model.lesql.') and parent != 'model.lesql.upstream_models' -%}
      {%- do unselected.append(parent) -%}
    {%- endif -%}
  {%- endfor -%}
  {%- if unselected -%}
    {%- set is_recorded = run_query(
      "select 1 from duckdb_tables() where schema_name = 'lesql_work' and table_name = 'built_models'"
    ).rows -%}
    {%- set built = run_query('select model from lesql_work.built_models').columns[0].values()
      if is_recorded else [] -%}
    {%- for parent in unselected if parent not in built -%}
      {%- do exceptions.raise_database_error(
        parent.split('.')[-1] ~ ' has not been built since the study was last read, so '
        ~ model['name'] ~ ' would mix two studies. Select +' ~ model['name'] ~ ', or every model.'
      ) -%}
    {%- endfor -%}
  {%- endif -%}
{%- endmacro %}


{#
  dbt fixes its order while it parses, when the other models cannot be listed yet. So those that no
  model reads are named here, and the names are checked against the whole project at run time.
#}
{% macro wait_for_every_model() -%}
  {%- for name in [
    'annual_changes', 'coefficients', 'cohort_flow', 'cumulative_hazards', 'eligibility',
    'entrant_life_expectancy', 'exposure_cells', 'follow_up', 'imputed_deaths', 'life_tables',
    'model_comparisons', 'model_fits', 'mortality_rates', 'observed_fitted', 'odds_ratios',
    'programme_closures', 'random_effects', 'spectrum_mortality', 'tracing_coefficients',
  ] -%}
    {%- do ref('lesql', name) -%}
  {%- endfor -%}
  {%- if execute -%}
    {%- set models = graph.nodes.values() | selectattr('package_name', 'eq', 'lesql')
      | selectattr('resource_type', 'eq', 'model') | list -%}
    {%- set awaited = models | map(attribute='depends_on.nodes') | sum(start=[model['unique_id']]) -%}
    {%- for other in models if other['unique_id'] not in awaited -%}
      {%- do exceptions.raise_compiler_error(
        'runs does not wait for ' ~ other['name'] ~ '. Add it in macros/freshness.sql.'
      ) -%}
    {%- endfor -%}
  {%- endif -%}
{%- endmacro %}
