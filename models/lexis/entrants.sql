with cohorts as (
    select cohorts.* from {{ setting('cohorts') }} as cohorts
    inner join {{ setting('cohort_needs') }} as needs on cohorts.cohort_id = needs.cohort_id
    where needs.needs_entrants
),

entries as (
    select
        episodes.cohort_id,
        episodes.stratum,
        {{ entrant_weight('cohorts', 'episodes') }} as weight,
        {{ whole_years(ticks('episodes.entry_date') ~ ' - episodes.birth_tick') }} as age,
        -- The extra day keeps a landmark of 365 days from falling short of a year.
        ((episodes.entry_date - episodes.start_date) + 0.99) / 365.25 as years
    from {{ ref('lesql', 'episodes') }} as episodes
    inner join cohorts on episodes.cohort_id = cohorts.cohort_id
    where episodes.is_entrant
)

select
    entries.stratum,
    cast(entries.age as integer) as age_at_entry,
    bands.duration + round(4 * (entries.years - bands.duration)) / 4 as years_at_entry,
    cast(sum(entries.weight) as double) as entrants
from entries
inner join {{ setting('duration_bands') }} as bands
    on
        entries.cohort_id = bands.cohort_id
        and entries.years >= bands.duration
        and entries.years < bands.next_duration
group by all
