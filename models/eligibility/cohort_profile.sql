select
    cohort_id,
    exclusion_reason,
    sex,
    {{ study_sql('level_columns') }}
    age_at_start,
    start_year,
    count(*) as patients,
    count(*) filter (where lost) as lost,
    count(*) filter (where lost and has_id) as lost_with_id,
    count(*) filter (where lost and not has_imputed_outcome and not is_lost_after_window)
        as censored_as_lost,
    count(*) filter (where has_imputed_outcome) as imputed_outcomes,
    count(*) filter (where has_imputed_outcome and baseline_cd4 is null) as imputed_without_cd4,
    count(*) filter (where lacks_threshold) as without_threshold,
    count(*) filter (where is_checked_early) as checked_early,
    count(*) filter (where recorded_death = 'counted') as counted_deaths,
    count(*) filter (where recorded_death <> 'counted') as deaths_after_end,
    count(*) filter (where recorded_death = 'after_closure') as deaths_after_closure
from {{ ref('lesql', 'inclusion_decisions') }}
group by all
