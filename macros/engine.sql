{# What differs between SQL engines. Another target needs its own version of each. #}

{% macro days_between(from_day, to_day) -%}
  {{ adapter.dispatch('days_between', 'lesql')(from_day, to_day) }}
{%- endmacro %}

{% macro duckdb__days_between(from_day, to_day) -%}
  ({{ to_day }} - {{ from_day }})
{%- endmacro %}


{# Whole-number division of values that are not negative. #}
{% macro divide(dividend, divisor) -%}
  {{ adapter.dispatch('divide', 'lesql')(dividend, divisor) }}
{%- endmacro %}

{% macro duckdb__divide(dividend, divisor) -%}
  (({{ dividend }}) // ({{ divisor }}))
{%- endmacro %}


{# In a select list: one row for each whole number from `first` to `last`. #}
{% macro each_integer(first, last) -%}
  {{ adapter.dispatch('each_integer', 'lesql')(first, last) }}
{%- endmacro %}

{% macro duckdb__each_integer(first, last) -%}
  unnest(generate_series({{ first }}, {{ last }}))
{%- endmacro %}


{# Text with few values, in a form that is quick to store. #}
{% macro one_of(text, choices) -%}
  {{ adapter.dispatch('one_of', 'lesql')(text, choices) }}
{%- endmacro %}

{% macro duckdb__one_of(text, choices) -%}
  cast({{ text }} as enum('{{ choices | join("', '") }}'))
{%- endmacro %}


{# A 64-bit key for a list of columns. #}
{% macro key_of(columns) -%}
  {{ adapter.dispatch('key_of', 'lesql')(columns) }}
{%- endmacro %}

{% macro duckdb__key_of(columns) -%}
  hash({{ columns }})
{%- endmacro %}


{# Uniform on (0, 1), from the seed, imputation and patient: row order changes nothing. #}
{% macro uniform_draw(purpose) -%}
  {{ adapter.dispatch('uniform_draw', 'lesql')(purpose) }}
{%- endmacro %}

{% macro duckdb__uniform_draw(purpose) -%}
  (((md5_number_upper(concat_ws(':', '{{ purpose }}', seed, imputation, patient_id)) >> 12) + 0.5::double) / {{ 2 ** 52 }})
{%- endmacro %}
