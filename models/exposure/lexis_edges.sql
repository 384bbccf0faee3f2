{#-
  Exposure from u to v is (exposure from u onward) - (exposure from v onward). So a spell's
  exposure beyond a duration is two signed edges, whatever its length: its anniversary (or its
  entry, if that is later) and its exit. Each row holds for a range of anniversaries.
-#}
{% set year = year_ticks() %}
{% set kinds = [
    ('anchor_tick', 1, 'first_anniversary', 'last_anniversary'),
    ('entry_tick', 1, '0', 'first_anniversary - 1'),
    ('exit_tick', -1, '0', 'last_anniversary'),
] %}

{% for tick, direction, first, last in kinds %}
    select
        stratum,
        weight,
        offset_tick,
        {{ direction }} as direction,
        {{ 1 if tick == 'anchor_tick' else 0 }} as years_per_anniversary,
        {{ first }} as from_anniversary,
        {{ last }} as to_anniversary,
        {{ whole_years('birth_tick') }} as birth_year,
        {{ whole_years(tick) }} as calendar_year,
        count(*) as edges,
        cast(sum(birth_tick % {{ year }}) as bigint) as birthday_ticks,
        cast(sum({{ tick }} % {{ year }}) as bigint) as elapsed_ticks,
        cast(sum(greatest(birth_tick % {{ year }} - {{ tick }} % {{ year }}, 0)) as bigint)
            as ticks_to_birthday
    from {{ ref('lesql', 'spell_anniversaries') }}
    where {{ last }} >= {{ first }}
    group by all
    {% if not loop.last %}union all{% endif %}
{% endfor %}
