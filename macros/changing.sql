{# The level of a test's `value`, and the date from which a `since` covariate is `after`. #}
{% macro changing_band() -%} {{ lesql.study_sql('changing_band', 'cast(null as varchar)') }} {%- endmacro %}

{% macro changing_date() -%} {{ lesql.study_sql('changing_date', 'cast(null as date)') }} {%- endmacro %}


{# Every cohort's episodes. Where a level changes they are cut there, and have its stratum. #}
{% macro episodes_by_level() -%}
  select *, cast(null as varchar) as changing_level
  from {{ ref('lesql', 'episodes') }}
  where cohort_id not in (select cohort_id from {{ ref('lesql', 'level_strata') }})
  union all by name
  select episodes.* exclude (next_level) replace (strata.stratum as stratum)
  from {{ ref('lesql', 'level_episodes') }} as episodes
  inner join {{ ref('lesql', 'level_strata') }} as strata
    on episodes.stratum = strata.entry_stratum and episodes.changing_level = strata.changing_level
{%- endmacro %}
