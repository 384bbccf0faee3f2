{# In a select list: one row for each whole number from `first` to `last`. #}
{% macro each_integer(first, last) -%}
  unnest(generate_series({{ first }}, {{ last }}))
{%- endmacro %}


{# Uniform on (0, 1), from the seed, imputation and patient: row order changes nothing. #}
{% macro uniform_draw(purpose) -%}
  (((md5_number_upper(concat_ws(':', '{{ purpose }}', seed, imputation, patient_id)) >> 12) + 0.5::double) / {{ 2 ** 52 }})
{%- endmacro %}


{# Sums of floats depend on the order in which threads add them; those of decimals do not. #}
{% macro repeatable_sum(value) -%}
  cast(sum(cast({{ value }} as decimal(38, 15))) as double)
{%- endmacro %}
