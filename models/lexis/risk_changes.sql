{% set year = year_ticks() %}

with cohorts as (
    select * from {{ setting('cohort_needs') }}
    where needs_risk_sets
),

spells as (
    select
        spells.*,
        cohorts.risk_last_age,
        cohorts.risk_last_year
    from {{ ref('lesql', 'spells') }} as spells
    inner join cohorts on spells.cohort_id = cohorts.cohort_id
),

-- Spells are cut at birthdays and new years only up to the last that an analysis tells apart.
ages as (
    select
        *,
        {{ each_integer(
            'least(' ~ whole_years('least(entry_tick, exit_tick - 1) - birth_tick') ~ ', risk_last_age)',
            'least(' ~ whole_years('exit_tick - 1 - birth_tick') ~ ', risk_last_age)'
        ) }} as age
    from spells
),

cut_by_age as (
    select
        *,
        greatest(entry_tick, birth_tick + age * {{ year }}) as age_from_tick,
        least(exit_tick, case when age < risk_last_age then birth_tick + (age + 1) * {{ year }} end)
            as age_until_tick
    from ages
),

years as (
    select
        *,
        {{ each_integer(
            'least(' ~ whole_years('least(age_from_tick, age_until_tick - 1)') ~ ', risk_last_year)',
            'least(' ~ whole_years('age_until_tick - 1') ~ ', risk_last_year)'
        ) }} as calendar_year
    from cut_by_age
),

pieces as (
    select
        *,
        greatest(age_from_tick, calendar_year * {{ year }}) as from_tick,
        least(
            age_until_tick,
            case when calendar_year < risk_last_year then (calendar_year + 1) * {{ year }} end
        ) as until_tick
    from years
),

-- One row as a piece enters (side 0) and one as it leaves (side 1).
changes as (
    select
        *,
        unnest([0, 1]) as side
    from pieces
),

marked as (
    select
        *,
        side = 1 and died and until_tick = exit_tick as is_death
    from changes
)

select
    stratum,
    cast(age as integer) as age,
    cast(calendar_year as integer) as year,
    cast(
        (case when side = 0 then from_tick else until_tick end - start_tick)
        // ({{ day_ticks() }} // 2) as integer
    ) as half_days,
    cast(sum((1 - 2 * side) * cast(weight as decimal(28, 9))) as double) as entering,
    cast(sum(case when is_death then weight else 0 end) as double) as deaths,
    cast(sum(case when is_death then {{ squared('weight') }} else 0 end) as double)
        as squared_weight_deaths
from marked
group by all
