{% set month = '(' ~ year_ticks() ~ ' // 12)' %}

with years as (
    select * from {{ ref('lesql', 'expected_years') }}
    where entry_ticks <= {{ year_ticks() }}
),

months as (
    select
        *,
        {{ each_integer(
            'greatest(least(entry_ticks, exit_ticks - 1), 0) // ' ~ month,
            'least((exit_ticks - 1) // ' ~ month ~ ', 11)'
        ) }} as month_of_year
    from years
),

pieces as (
    select
        *,
        greatest(entry_ticks, month_of_year * {{ month }}) as from_ticks,
        least(exit_ticks, (month_of_year + 1) * {{ month }}) as until_ticks,
        month_of_year * {{ month }} + {{ month }} / 2 as middle_ticks
    from months
),

-- Pohar Perme weights each patient by the inverse of their expected survival. A weight of e^15
-- already swamps all others, and a larger one would overflow.
weighted as (
    select
        analysis,
        stratum,
        cast(years_since_start * 12 + month_of_year as integer) as months_since_start,
        least(earlier_hazard + {{ hazard_in_year('middle_ticks') }}, 15) as log_weight,
        cast(weight as double) as weight,
        (until_ticks - from_ticks) / {{ year_ticks() }} as years,
        {{ hazard_in_year('until_ticks') }} - {{ hazard_in_year('from_ticks') }} as hazard,
        cast(died and until_ticks = exit_ticks as integer) as deaths
    from pieces
),

-- Sums are of decimals, so that they do not depend on the order of the rows.
sums as (
    select
        analysis,
        stratum,
        months_since_start,
        {% for prefix, factor in [
            ('', 'weight'), ('net_', 'weight * exp(log_weight - floor(log_weight))')
        ] %}
            {% for name, value in [
                ('person_years', 'years'), ('expected_deaths', 'hazard'), ('deaths', 'deaths'),
                ('squared_weight_deaths', 'deaths * ' ~ factor),
            ] %}
                cast(sum(cast({{ factor }} * {{ value }} as decimal(18, 10))) as double)
                    as {{ prefix }}{{ name }},
            {% endfor %}
        {% endfor %}
        cast(floor(log_weight) as integer) as weight_class
    from weighted
    group by all
)

select
    * replace (
        net_person_years * exp(weight_class) as net_person_years,
        net_expected_deaths * exp(weight_class) as net_expected_deaths,
        net_deaths * exp(weight_class) as net_deaths,
        net_squared_weight_deaths * exp(2 * weight_class) as net_squared_weight_deaths
    )
from sums
