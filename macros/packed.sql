{#
  A view of patient-level rows over two tables, because text is slow to store. The columns listed
  under `meta.numbers` are stored for each row, and all the others once for each combination.
#}
{% materialization lesql_packed, adapter='duckdb' %}
  {%- set relation = this.incorporate(type='view') -%}
  {%- set numbers = model['config']['meta']['numbers'] | join(', ') -%}
  {%- set stem = relation.schema ~ '.' ~ relation.identifier -%}
  {% do lesql.refuse_stale_parents() %}
  {% if lesql.reuse() %}{{ return({'relations': [relation]}) }}{% endif %}
  {% do lesql.apply_resources() %}

  {% call statement('main') -%}
    create or replace temp view lesql_rows as
    select hash(*columns(* exclude ({{ numbers }}))) as label_key, * from ({{ compiled_code }});

    create or replace table {{ stem }}_numbers as select label_key, {{ numbers }} from lesql_rows;

    create or replace table {{ stem }}_labels as
    select distinct * exclude ({{ numbers }}) from lesql_rows
    where patient_row in (select min(patient_row) from {{ stem }}_numbers group by label_key);

    drop view lesql_rows;
    create or replace view {{ relation }} as
    select * exclude (label_key) from {{ stem }}_numbers inner join {{ stem }}_labels using (label_key);

    {% for part in ['numbers', 'labels'] %}
      comment on table {{ stem }}_{{ part }} is 'Storage for {{ relation.identifier }}. Built by lesql.';
    {% endfor %}
    {{ lesql.comments(relation) }}
    {{ lesql.store_fingerprint(parts=['_numbers', '_labels']) }}
    {{ lesql.mark_built() }}
  {%- endcall %}
  {% do adapter.commit() %}

  {{ return({'relations': [relation]}) }}
{% endmaterialization %}
