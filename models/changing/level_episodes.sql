with episodes as (
    select
        *,
        cast(exit_date = entry_date as integer) as is_instant
    from {{ ref('lesql', 'episodes') }}
),

-- A change on the day of entry sets the first level, and one on the day of exit does nothing.
pieces as (
    select
        episodes.* exclude (entry_date, exit_date),
        spans.changing_level,
        spans.from_date <= episodes.entry_date as is_first,
        spans.until_date >= episodes.exit_date as is_last,
        greatest(episodes.entry_date, spans.from_date) as entry_date,
        least(episodes.exit_date, spans.until_date) as exit_date
    from episodes
    inner join {{ ref('lesql', 'level_spans') }} as spans
        on
            episodes.cohort_id = spans.cohort_id
            and episodes.patient_row = spans.patient_row
            and spans.from_date < episodes.exit_date + episodes.is_instant * (2 - episodes.episode)
            and spans.until_date
            > episodes.entry_date - episodes.is_instant * (episodes.episode - 1)
)

select
    * exclude (is_instant, is_first, is_last) replace (
        cast(row_number() over in_order as integer) as episode,
        cast(case when is_last then exit_reason else 'continued' end as {{ exit_reason_type() }})
            as exit_reason,
        is_entrant and is_first as is_entrant
    ),
    nullif(lead(changing_level) over in_order, changing_level) as next_level
from pieces
window in_order as (partition by cohort_id, imputation, patient_row order by episode, entry_date)
