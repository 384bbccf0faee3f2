{# Spreadsheets leave empty rows, which are no patients. #}
{% macro is_patient(patients) -%}
  (
    {{ patients }}.patient_id is not null
    or {{ patients }}.sex is not null
    or coalesce({{ patients }}.birth_date, {{ patients }}.start_date, {{ patients }}.death_date) is not null
  )
{%- endmacro %}


{% macro programme_of(patients) -%} coalesce({{ patients }}.programme, 'Missing') {%- endmacro %}


{# The study's `include.where`. #}
{% macro study_condition() -%} {{ lesql.study_sql('where', 'true') }} {%- endmacro %}
