{# Weights are decimals, so that their sums do not depend on the order of the rows. #}
{% macro squared(weight) -%}
  cast(cast({{ weight }} as double) * {{ weight }} as decimal(18, 9))
{%- endmacro %}


{# Where a rule keeps patients by their outcome, it keeps the lost only through their weights. #}
{% macro entrant_weight(cohort, episode) -%}
  case when {{ cohort }}.cuts_by_outcome then {{ episode }}.weight else 1 end
{%- endmacro %}
