{% set year = year_ticks() %}

with cohorts as (
    select cohorts.* from {{ setting('cohorts') }} as cohorts
    inner join {{ setting('cohort_needs') }} as needs on cohorts.cohort_id = needs.cohort_id
    where needs.needs_person_years
),

episodes as (
    select
        episodes.*,
        min(episodes.entry_tick) over (
            partition by episodes.cohort_id, episodes.imputation, episodes.patient_row
        ) as first_entry_tick
    from {{ ref('lesql', 'spells') }} as episodes
    inner join cohorts on episodes.cohort_id = cohorts.cohort_id
),

-- A record is a year since the start in which the patient was followed at all. Where the weight
-- changes within it, it has the later weight.
records as (
    select
        *,
        {{ each_integer(
            whole_years('greatest(entry_tick - 1, first_entry_tick) - start_tick'),
            whole_years('exit_tick - 1 - start_tick') ~ ' - cast(is_continued as integer)'
        ) }} as years_since_start
    from episodes
),

dated as (
    select
        *,
        greatest(first_entry_tick, start_tick + years_since_start * {{ year }}) as from_tick,
        died and exit_tick <= start_tick + (years_since_start + 1) * {{ year }} as died_in_year
    from records
)

select
    stratum,
    cast(years_since_start as integer) as years_since_start,
    cast({{ whole_years('from_tick - birth_tick') }} as integer) as age,
    cast({{ whole_years('from_tick') }} as integer) as year,
    cast(sum(weight) as double) as records,
    cast(sum(case when died_in_year then weight else 0 end) as double) as deaths,
    cast(sum(
        case when died_in_year then {{ squared('weight') }} else 0 end
    ) as double) as squared_weight_deaths
from dated
group by all
