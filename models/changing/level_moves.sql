-- A move belongs to the cell that it ends, as a death does.
with moves as (
    select
        episodes.cohort_id,
        strata.stratum,
        episodes.next_level,
        episodes.weight,
        {{ ticks('episodes.exit_date') }} - 1 as tick,
        tick - episodes.birth_tick as age_ticks,
        tick - {{ ticks('episodes.start_date') }} as duration_ticks,
        episodes.episode = min(episodes.episode) over (
            partition by
                episodes.cohort_id, episodes.imputation, episodes.patient_row,
                episodes.changing_level, episodes.next_level
        ) as is_first
    from {{ ref('lesql', 'level_episodes') }} as episodes
    inner join {{ ref('lesql', 'level_strata') }} as strata
        on
            episodes.stratum = strata.entry_stratum
            and episodes.changing_level = strata.changing_level
    where episodes.next_level is not null and episodes.weight > 0
),

by_day as (
    select
        cohort_id,
        stratum,
        next_level,
        weight,
        duration_ticks,
        cast({{ whole_years('age_ticks') }} as integer) as age,
        cast({{ whole_years('tick') }} as integer) as year,
        is_first
    from moves
),

bands as (
    select
        cohort_id,
        duration,
        {{ years_as_ticks('duration') }} as from_tick
    from {{ setting('duration_bands') }}
)

select
    by_day.stratum,
    by_day.next_level as to_level,
    by_day.age,
    bands.duration as exact_duration,
    by_day.year,
    cast(sum(by_day.weight) as double) as moves,
    cast(sum({{ squared('by_day.weight') }}) as double) as squared_weight_moves,
    count(*) filter (where by_day.is_first) as first_moves
from by_day
asof inner join bands
    on by_day.cohort_id = bands.cohort_id and by_day.duration_ticks >= bands.from_tick
group by all
