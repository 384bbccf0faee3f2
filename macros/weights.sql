{# Weights are decimals, so that their sums do not depend on the order of the rows. #}
{% macro squared(weight) -%}
  cast(cast({{ weight }} as double) * {{ weight }} as decimal(18, 9))
{%- endmacro %}
