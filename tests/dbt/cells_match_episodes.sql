-- Person-years and deaths in the cells, with those reported as left out, equal the episodes'.
with episodes as (
    select
        analysis,
        sum(weight * case
            when died and episode = 1 and exit_date = entry_date then 0.5
            else exit_date - entry_date
        end) / 365.25 / max(imputation) as person_years,
        sum(case when died then weight else 0 end) / max(imputation) as deaths
    from {{ ref('lesql', 'follow_up') }}
    group by analysis
),

cells as (
    select
        analysis,
        sum(person_years) / max(imputation) as person_years,
        sum(deaths) / max(imputation) as deaths
    from {{ ref('lesql', 'exposure_cells') }}
    group by analysis
),

summary as (
    select * from {{ ref('lesql', 'follow_up_summary') }}
)

select episodes.analysis
from episodes
left join cells on episodes.analysis = cells.analysis
left join summary on episodes.analysis = summary.analysis
where
    false
    {% for name in ['person_years', 'deaths'] %}
        or abs(
            episodes.{{ name }} - coalesce(cells.{{ name }}, 0)
            - coalesce(summary.{{ name }}_left_out, 0)
        ) > 1e-6 + 1e-9 * episodes.{{ name }}
    {% endfor %}
