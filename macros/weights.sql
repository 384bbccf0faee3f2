{# Weights are decimals, so that their sums do not depend on the order of the rows. #}
{% macro squared(weight) -%}
  cast(cast({{ weight }} as double) * {{ weight }} as decimal(18, 9))
{%- endmacro %}


{# Where a rule keeps patients by their outcome, it keeps the lost only through their weights. #}
{% macro entrant_weight(cohort, episode) -%}
  case when {{ cohort }}.cuts_by_outcome then {{ episode }}.weight else 1 end
{%- endmacro %}


{# A key for all that a lost patient's weight can depend on; null for the others. #}
{% macro weight_pattern() -%}
  case when has_weight then hash(
    {{ lesql.study_sql('level_columns') }} cohort_id, sex, programme, has_id, age_at_start,
    start_year, {{ lesql.whole_months('start_date', 'lost_date') }}
  ) end
{%- endmacro %}
