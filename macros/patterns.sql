{# What many patients share. Text is slow to store, so each patient keeps only a key to these. #}
{% macro pattern_columns() -%}
  {{ lesql.study_sql('level_columns') }} cohort_id, exclusion_reason, sex, programme,
  reference_group, outcome, lost, has_id, has_weight, has_imputed_outcome, lacks_threshold,
  recorded_death, is_checked_early
{%- endmacro %}
