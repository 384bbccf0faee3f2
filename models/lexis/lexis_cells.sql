{#-
  The worked example of lexis_edges.sql goes on. `net` takes the edges beyond each band's lower edge
  less those beyond the next: +30.25 and -31.25 in band 0, and +31.25 and -32.75 in band 1. `years`
  then gives each calendar year its time, of which a part lies before the birthday at 0.5:

    band  year  edges so far  less elapsed  time  before the birthday  after it
    0     30    1             0.25          0.75  0.25 at age 29       0.5 at age 30
    0     31    0             -0.25         0.25  0.25 at age 30
    1     31    1             0.25          0.75  0.25 at age 30       0.5 at age 31
    1     32    0             -0.75         0.75  0.5 at age 31        0.25 at age 32, and the death
-#}
{% set year = year_ticks() %}
{% set sums = ['edges', 'birthday_ticks', 'elapsed_ticks', 'ticks_to_birthday'] %}
{#- Each sum is kept twice. The unweighted whole numbers decide which cells exist. -#}
{% set scales = {'weighted': 'decimal(38, 9)', 'unweighted': 'bigint'} %}

with edges as (
    select * from {{ ref('lesql', 'lexis_edges') }}
),

bands as (
    select
        *,
        {{ years_as_ticks('duration') }} as from_tick,
        {{ years_as_ticks('next_duration') }} as until_tick,
        {{ years_as_ticks('duration') }} % {{ year }} as offset_tick,
        {{ whole_years(years_as_ticks('duration')) }} as anniversary
    from {{ setting('duration_bands') }}
),

strata as (
    select
        stratum,
        cohort_id
    from {{ ref('lesql', 'strata') }}
),

beyond as (
    select
        edges.stratum,
        bands.band,
        edges.birth_year,
        {% for name in sums %}
            sum(edges.weight * cast(edges.direction * edges.{{ name }} as decimal(20, 0)))
                as weighted_{{ name }},
            cast(sum(edges.direction * edges.{{ name }}) as bigint) as unweighted_{{ name }},
        {% endfor %}
        edges.calendar_year + edges.years_per_anniversary * bands.anniversary as calendar_year
    from edges
    inner join strata on edges.stratum = strata.stratum
    inner join bands
        on
            strata.cohort_id = bands.cohort_id
            and edges.offset_tick = bands.offset_tick
            and bands.anniversary between edges.from_anniversary and edges.to_anniversary
    group by all
),

sides as (
    select unnest([0, 1]) as side
),

-- Exposure in a band is that beyond its lower edge, less that beyond the next band's.
net as (
    select
        beyond.stratum,
        beyond.band - sides.side as band,
        beyond.birth_year,
        {% for scale, type in scales.items() %}
            {% for name in sums %}
                cast(sum(
                    case
                        when sides.side = 0 then beyond.{{ scale }}_{{ name }}
                        else -beyond.{{ scale }}_{{ name }}
                    end
                ) as {{ type }}) as {{ scale }}_{{ name }},
            {% endfor %}
        {% endfor %}
        beyond.calendar_year
    from beyond
    cross join sides
    where beyond.band >= sides.side
    group by all
),

running as (
    select
        *,
        {% for scale, type in scales.items() %}
            cast(sum({{ scale }}_edges) over to_date as {{ type }}) as {{ scale }}_open,
            cast(sum({{ scale }}_birthday_ticks) over to_date as {{ type }})
                as {{ scale }}_birthdays,
        {% endfor %}
        lead(calendar_year, 1, calendar_year + 1) over to_date - 1 as last_year
    from net
    window to_date as (
        partition by stratum, band, birth_year order by calendar_year rows unbounded preceding
    )
),

-- The sums hold until the next year that has an edge.
carried as (
    select
        * exclude (calendar_year),
        calendar_year as edge_year,
        {{ each_integer('calendar_year', 'if(unweighted_open = 0, calendar_year, last_year)') }}
            as calendar_year
    from running
),

-- An edge gives the rest of its own year. All earlier edges give a whole one, of which the part
-- before the birthday is the running sum of birthday offsets.
years as (
    select
        stratum,
        band,
        calendar_year,
        {% for scale in scales %}
            {{ scale }}_open * {{ year }}
            - if(calendar_year = edge_year, {{ scale }}_elapsed_ticks, 0) as {{ scale }}_ticks,
            {{ scale }}_birthdays + if(
                calendar_year = edge_year,
                {{ scale }}_ticks_to_birthday - {{ scale }}_birthday_ticks,
                0
            ) as {{ scale }}_before_birthday,
        {% endfor %}
        calendar_year - birth_year as age_after_birthday
    from carried
),

-- Intervals are (start, end], so a death belongs to the tick before it.
deaths_by_weight as (
    select
        spells.stratum,
        bands.band,
        spells.weight,
        spells.has_imputed_death,
        {{ whole_years('spells.exit_tick - 1 - spells.birth_tick') }} as age,
        {{ whole_years('spells.exit_tick - 1') }} as calendar_year,
        cast(count(*) as integer) as deaths
    from {{ ref('lesql', 'spells') }} as spells
    inner join bands on spells.cohort_id = bands.cohort_id
    where
        spells.died
        and spells.exit_tick - spells.start_tick > bands.from_tick
        and spells.exit_tick - spells.start_tick <= bands.until_tick
    group by all
),

deaths as (
    select
        stratum,
        band,
        age,
        calendar_year,
        sum(weight * cast(deaths as decimal(19, 0))) as deaths,
        sum({{ squared('weight') }} * cast(deaths as decimal(19, 0))) as squared_weight_deaths,
        sum(deaths) as unweighted_deaths,
        sum(deaths) filter (where has_imputed_death) as imputed_deaths
    from deaths_by_weight
    group by stratum, band, age, calendar_year
),

pieces as (
    {% for age, part in [
        ('age_after_birthday - 1', '@_before_birthday'),
        ('age_after_birthday', '@_ticks - @_before_birthday'),
    ] %}
        select
            stratum,
            band,
            calendar_year,
            {{ age }} as age,
            {{ part | replace('@', 'weighted') }} as weighted_ticks,
            {{ part | replace('@', 'unweighted') }} as unweighted_ticks
        from years
        {% if not loop.last %}union all{% endif %}
    {% endfor %}
),

cells as (
    select
        stratum,
        band,
        age,
        calendar_year,
        cast(sum(weighted_ticks) as double) / {{ year }} as person_years,
        cast(sum(unweighted_ticks) as double) / {{ year }} as unweighted_person_years
    from pieces
    group by stratum, band, age, calendar_year
    having sum(unweighted_ticks) > 0
)

select
    cells.stratum,
    cast(cells.age as integer) as age,
    cast(cells.age as integer) as reference_age,
    bands.duration,
    cast(cells.calendar_year as integer) as year,
    cells.person_years,
    cast(coalesce(deaths.deaths, 0) as double) as deaths,
    cast(coalesce(deaths.squared_weight_deaths, 0) as double) as squared_weight_deaths,
    cells.unweighted_person_years,
    cast(coalesce(deaths.unweighted_deaths, 0) as bigint) as unweighted_deaths,
    cast(coalesce(deaths.imputed_deaths, 0) as double) as imputed_deaths,
    cast(null as double) as given_rate
from cells
inner join strata on cells.stratum = strata.stratum
inner join bands on strata.cohort_id = bands.cohort_id and cells.band = bands.band
left join deaths
    on
        cells.stratum = deaths.stratum
        and cells.band = deaths.band
        and cells.age = deaths.age
        and cells.calendar_year = deaths.calendar_year
union all
select
    stratum,
    age,
    middle_age as reference_age,
    duration,
    year,
    person_years,
    deaths,
    deaths as squared_weight_deaths,
    person_years as unweighted_person_years,
    cast(round(deaths) as bigint) as unweighted_deaths,
    0 as imputed_deaths,
    rate as given_rate
from {{ ref('lesql', 'rate_cells') }}
