-- depends_on: {{ ref('lesql', 'input_checks') }}
select
    *,
    case
        when has_weight
            then {{ key_of(
                study_sql('level_columns')
                ~ 'cohort_id, sex, programme, age_at_start, start_year, months_to_last_visit'
            ) }}
    end as weight_pattern
from {{ ref('lesql', 'cohort_patients') }}
where exclusion_reason is null or exclusion_reason in {{ cutting_reasons() }}
