select
    analyses.analysis,
    episodes.patient_id,
    episodes.episode,
    episodes.start_date,
    episodes.entry_date,
    episodes.exit_date,
    episodes.exit_reason,
    episodes.lost,
    cast(episodes.imputation as integer) as imputation,
    episodes.exit_reason = 'died' as died,
    cast(episodes.weight as double) as weight
from {{ ref('lesql', 'episodes') }} as episodes
inner join {{ setting('analyses') }} as analyses on episodes.cohort_id = analyses.cohort_id
