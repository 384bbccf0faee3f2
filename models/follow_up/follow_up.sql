select
    analyses.analysis,
    ids.patient_id,
    episodes.episode,
    episodes.start_date,
    episodes.entry_date,
    episodes.exit_date,
    episodes.lost,
    cast(episodes.exit_reason as varchar) as exit_reason,
    cast(episodes.imputation as integer) as imputation,
    episodes.exit_reason = 'died' as died,
    cast(episodes.weight as double) as weight,
    episodes.changing_level
from ({{ episodes_by_level() }}) as episodes
inner join {{ extract('extract_patients') }} as ids on episodes.patient_row = ids.table_row
inner join {{ setting('analyses') }} as analyses on episodes.cohort_id = analyses.cohort_id
