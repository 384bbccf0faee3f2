{#- The `study` model marks the run as unfinished. This one waits for every other. -#}
{{ wait_for_every_model() }}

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
