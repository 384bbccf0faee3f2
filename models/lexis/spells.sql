with episodes as (
    select
        *,
        exit_reason = 'died' as died,
        {{ ticks('start_date') }} as start_tick,
        {{ ticks('entry_date') }} as entry_tick
    from ({{ episodes_by_level() }})
    where weight > 0
)

select
    cohort_id,
    imputation,
    patient_row,
    episode,
    exit_reason = 'continued' as is_continued,
    stratum,
    weight,
    died,
    has_imputed_death,
    birth_tick,
    start_tick,
    entry_tick,
    -- A death on the day of entry counts, with half a day of exposure.
    case
        when died and episode = 1 and exit_date = entry_date
            then entry_tick + {{ day_ticks() }} // 2
        else {{ ticks('exit_date') }}
    end as exit_tick
from episodes
where died or exit_date > entry_date
