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


{#
  The `value`, to five decimals, of the row with the lowest `rank`, and of two such the lower. They
  share one integer, so that a plain min, which can spill to disk, finds it.
#}
{% macro first_ranked(value, rank, condition) -%}
  {%- set span = 10 ** 15 -%}
  min(case
    when {{ condition }} then {{ rank }} * {{ span }} + cast(least({{ value }}, 9e9) * 1e5 as bigint)
  end) % {{ span }} / 1e5
{%- endmacro %}


{# The values of `record_key` that occur more than once. Sorting needs less memory than grouping. #}
{% macro repeated(record_key, rows) -%}
  select record_key from (select {{ record_key }} as record_key from {{ rows }})
  qualify record_key = lag(record_key) over (order by record_key)
{%- endmacro %}
