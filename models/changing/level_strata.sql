with levels as (
    select distinct
        cohort_id,
        changing_level
    from {{ ref('lesql', 'level_episodes') }}
),

entry_strata as (
    select distinct
        stratum as entry_stratum,
        cohort_id,
        imputation,
        sex,
        {{ study_sql('level_columns') }}
        reference_group
    from {{ ref('lesql', 'cohort_members') }}
    where cohort_id in (select levels.cohort_id from levels)
),

crossed as (
    select
        entry_strata.*,
        levels.changing_level
    from entry_strata
    inner join levels on entry_strata.cohort_id = levels.cohort_id
),

changed as (
    select
        {{ study_sql('levels_after_change') }}
        cohort_id,
        * exclude ({{ study_sql('level_columns') }} cohort_id)
    from crossed
)

select
    *,
    {{ stratum_key() }} as stratum
from changed
