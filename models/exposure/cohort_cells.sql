{% set year = year_ticks() %}
{% set sums = ['edges', 'birthday_ticks', 'elapsed_ticks', 'ticks_to_birthday'] %}
{#- Each sum is kept twice. The unweighted whole numbers decide which cells exist. -#}
{% set scales = {'weighted': 'weight', 'unweighted': '1'} %}

with edges as (
    select * from {{ ref('lesql', 'lexis_edges') }}
),

bands as (
    select * from {{ setting('duration_bands') }}
),

strata as (
    select distinct
        stratum,
        cohort_id
    from {{ ref('lesql', 'strata') }}
),

-- Entries (kind 0) and crossings (1) open a band. A crossing closes the band before it, and an
-- exit (2) closes its own.
signed as (
    select
        *,
        band as signed_band,
        case when kind = 2 then -1 else 1 end as direction
    from edges
    union all
    select
        *,
        band - 1 as signed_band,
        -1 as direction
    from edges
    where kind = 1
),

net as (
    select
        stratum,
        signed_band as band,
        birth_year,
        {% for scale, factor in scales.items() %}
            {% for name in sums %}
                sum({{ factor }} * cast(direction * {{ name }} as decimal(20, 0)))
                    as {{ scale }}_{{ name }},
            {% endfor %}
        {% endfor %}
        calendar_year
    from signed
    group by stratum, signed_band, birth_year, calendar_year
),

spans as (
    select
        stratum,
        band,
        birth_year,
        {{ each_integer('min(calendar_year)', 'max(calendar_year)') }} as calendar_year
    from net
    group by stratum, band, birth_year
),

-- An edge gives the rest of its own year. All earlier edges give a whole one, of which the part
-- before the birthday is the running sum of birthday offsets.
years as (
    select
        spans.*,
        {% for scale in scales %}
            coalesce(sum(net.{{ scale }}_edges) over to_date, 0) * {{ year }}
            - coalesce(net.{{ scale }}_elapsed_ticks, 0) as {{ scale }}_ticks,
            coalesce(sum(net.{{ scale }}_birthday_ticks) over to_date, 0)
            + coalesce(net.{{ scale }}_ticks_to_birthday - net.{{ scale }}_birthday_ticks, 0)
                as {{ scale }}_before_birthday,
        {% endfor %}
        spans.calendar_year - spans.birth_year as age_after_birthday
    from spans
    left join net using (stratum, band, birth_year, calendar_year)
    window to_date as (
        partition by spans.stratum, spans.band, spans.birth_year
        order by spans.calendar_year rows unbounded preceding
    )
),

-- Intervals are (start, end], so a death belongs to the tick before it.
deaths as (
    select
        spells.stratum,
        bands.band,
        spells.weight,
        spells.has_imputed_death,
        {{ whole_years('spells.exit_tick - 1 - spells.birth_tick') }} as age,
        {{ whole_years('spells.exit_tick - 1') }} as calendar_year,
        count(*) as deaths
    from {{ ref('lesql', 'spells') }} as spells
    inner join bands on spells.cohort_id = bands.cohort_id
    where
        spells.died
        and spells.exit_tick - spells.start_tick > {{ years_as_ticks('bands.duration') }}
        and spells.exit_tick - spells.start_tick <= {{ years_as_ticks('bands.next_duration') }}
    group by all
),

pieces as (
    {% for age, part in [
        ('age_after_birthday - 1', '@_before_birthday'),
        ('age_after_birthday', '@_ticks - @_before_birthday'),
    ] %}
        select
            stratum,
            band,
            {{ age }} as age,
            calendar_year,
            {{ part | replace('@', 'weighted') }} as weighted_ticks,
            {{ part | replace('@', 'unweighted') }} as unweighted_ticks,
            0 as weight,
            false as has_imputed_death,
            0 as deaths
        from years
        union all
    {% endfor %}
    select
        stratum,
        band,
        age,
        calendar_year,
        0 as weighted_ticks,
        0 as unweighted_ticks,
        weight,
        has_imputed_death,
        deaths
    from deaths
),

cells as (
    select
        stratum,
        band,
        age,
        calendar_year,
        cast(sum(weighted_ticks) as double) / {{ year }} as person_years,
        cast(sum(unweighted_ticks) as double) / {{ year }} as unweighted_person_years,
        cast(sum(cast(weight as decimal(28, 9)) * cast(deaths as integer)) as double) as deaths,
        cast(sum(cast(cast(weight as double) * weight * deaths as decimal(28, 9))) as double)
            as squared_weight_deaths,
        cast(sum(deaths) as bigint) as unweighted_deaths,
        cast(sum(case when has_imputed_death then deaths else 0 end) as double) as imputed_deaths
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
    cells.deaths,
    cells.squared_weight_deaths,
    cells.unweighted_person_years,
    cells.unweighted_deaths,
    cells.imputed_deaths,
    cast(null as double) as given_rate
from cells
inner join strata on cells.stratum = strata.stratum
inner join bands on strata.cohort_id = bands.cohort_id and cells.band = bands.band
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
