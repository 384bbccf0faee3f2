{#-
  Exposure from u to v is (exposure from u onward) - (exposure from v onward). So a spell is an
  edge where it enters each duration band and one where it ends, whatever its length.
-#}
{% set year = year_ticks() %}

with bands as (
    select
        cohort_id,
        band,
        {{ years_as_ticks('duration') }} as from_tick,
        {{ years_as_ticks('next_duration') }} as until_tick
    from {{ setting('duration_bands') }}
),

in_bands as (
    select
        spells.stratum,
        spells.weight,
        spells.birth_tick,
        spells.exit_tick,
        bands.band,
        spells.start_tick + bands.from_tick > spells.entry_tick as is_crossing,
        greatest(spells.entry_tick, spells.start_tick + bands.from_tick) as opening_tick
    from {{ ref('lesql', 'spells') }} as spells
    inner join bands on spells.cohort_id = bands.cohort_id
    where
        spells.exit_tick > spells.start_tick + bands.from_tick
        and spells.entry_tick < spells.start_tick + bands.until_tick
        and spells.exit_tick > spells.entry_tick
),

edges as (
    select
        stratum,
        weight,
        birth_tick,
        band,
        case when is_crossing then 1 else 0 end as kind,
        opening_tick as tick
    from in_bands
    union all
    select
        spells.stratum,
        spells.weight,
        spells.birth_tick,
        bands.band,
        2 as kind,
        spells.exit_tick as tick
    from {{ ref('lesql', 'spells') }} as spells
    inner join bands on spells.cohort_id = bands.cohort_id
    where
        spells.exit_tick > spells.start_tick + bands.from_tick
        and spells.exit_tick <= spells.start_tick + bands.until_tick
        and spells.exit_tick > spells.entry_tick
)

select
    stratum,
    weight,
    band,
    kind,
    {{ whole_years('birth_tick') }} as birth_year,
    {{ whole_years('tick') }} as calendar_year,
    count(*) as edges,
    cast(sum(birth_tick % {{ year }}) as bigint) as birthday_ticks,
    cast(sum(tick % {{ year }}) as bigint) as elapsed_ticks,
    cast(sum(greatest(birth_tick % {{ year }} - tick % {{ year }}, 0)) as bigint)
        as ticks_to_birthday
from edges
group by all
