{#-
  A duration edge is a whole number of years after an offset, which is 0 for most. All edges with
  one offset fall at the same time of year, so a spell needs one row for the lot of them.
-#}
{% set year = year_ticks() %}

with offsets as (
    select
        cohort_id,
        {{ years_as_ticks('duration') }} % {{ year }} as offset_tick,
        max({{ whole_years(years_as_ticks('duration')) }}) as last_edge
    from {{ setting('duration_bands') }}
    group by all
),

anchored as (
    select
        spells.*,
        offsets.offset_tick,
        offsets.last_edge,
        spells.start_tick + offsets.offset_tick as anchor_tick
    from {{ ref('lesql', 'spells') }} as spells
    inner join offsets on spells.cohort_id = offsets.cohort_id
)

select
    *,
    least({{ whole_years('entry_tick - anchor_tick + ' ~ year ~ ' - 1') }}, last_edge + 1)
        as first_anniversary,
    least({{ whole_years('exit_tick - anchor_tick - 1') }}, last_edge) as last_anniversary
from anchored
where exit_tick > anchor_tick and exit_tick > entry_tick
