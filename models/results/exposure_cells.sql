with cells as (
    select
        cells.*,
        bands.model_duration
    from {{ ref('lesql', 'analysis_cells') }} as cells
    inner join {{ setting('duration_bands') }} as bands
        on cells.cohort_id = bands.cohort_id and cells.exact_duration = bands.duration
    where not cells.is_left_out
)

select
    analysis,
    cast(imputation as integer) as imputation,
    sex,
    {{ study_sql('named_levels') }}
    age,
    model_duration as duration,
    year,
    {% for name in ['person_years', 'deaths', 'squared_weight_deaths', 'unweighted_person_years'] %}
        {{ repeatable_sum(name) }} as {{ name }},
    {% endfor %}
    cast(sum(unweighted_deaths) as bigint) as unweighted_deaths,
    -- Where the reference has strata that are no covariates, the mean keeps the expected deaths.
    case
        when min(reference_rate) = max(reference_rate) then min(reference_rate)
        else {{ repeatable_sum('expected_deaths') }} / {{ repeatable_sum('person_years') }}
    end as reference_rate
{{ study_sql('level_orders') }}
from cells
group by {{ study_sql('level_columns') }} analysis, imputation, sex, age, model_duration, year
