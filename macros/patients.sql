{% macro programme_of(patients) -%} coalesce({{ patients }}.programme, 'Missing') {%- endmacro %}


{# The study's `include.where`. #}
{% macro study_condition() -%} {{ lesql.study_sql('where', 'true') }} {%- endmacro %}
