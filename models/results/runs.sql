{#- The `study` model marks the run as unfinished: see macros/freshness.sql. -#}
-- depends_on: {{ ref('lesql', 'warnings') }}
{{ wait_for_results() }}

with progress as (
    select {{ every_model_is_built(but_runs=true) }} as is_whole
)

select
    study.run_id,
    {% if 'model.lesql.study' in selected_resources %}
        -- dbt lets go of the file between models, so another run could have come in.
        case
            when study.run_id = '{{ invocation_id }}' then progress.is_whole
            else error('another run wrote to this database meanwhile. Run one at a time.')
        end as finished,
    {% else %}
        progress.is_whole as finished,
    {% endif %}
    {{ run_status('progress.is_whole') }} as status,
    study.started_at,
    date_trunc('second', timezone('UTC', current_timestamp)) as finished_at,
    study.study_file,
    study.settings,
    study.versions,
    study.inputs,
    study.format_version
from {{ ref('lesql', 'study') }} as study
cross join progress
