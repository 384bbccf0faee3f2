{#- The `study` model marks the run as unfinished. This one waits for every other. -#}
{% for name in [
    'annual_changes', 'coefficients', 'cohort_flow', 'cumulative_hazards', 'eligibility',
    'entrant_life_expectancy', 'exposure_cells', 'follow_up', 'imputed_deaths', 'life_tables',
    'model_comparisons', 'model_fits', 'mortality_rates', 'observed_fitted', 'odds_ratios',
    'random_effects', 'spectrum_mortality', 'tracing_coefficients',
] %}
-- depends_on: {{ ref('lesql', name) }}
{% endfor %}

with missing as (
    select count(*) as results from {{ ref('lesql', 'warnings') }}
    where severity = 'no_result'
)

select
    study.run_id,
    {% if 'model.lesql.study' in selected_resources %}
        -- dbt lets go of the file between models, so another run could have come in.
        case
            when study.run_id = '{{ invocation_id }}' then true
            else error('another run wrote to this database meanwhile. Run one at a time.')
        end as finished,
    {% else %}
        true as finished,
    {% endif %}
    case when missing.results > 0 then 'results_missing' else 'complete' end as status,
    study.started_at,
    date_trunc('second', timezone('UTC', current_timestamp)) as finished_at,
    study.study_file,
    study.settings,
    study.versions,
    study.inputs,
    study.format_version
from {{ ref('lesql', 'study') }} as study
cross join missing
