with run as (
    select max(today) as today from {{ setting('cohorts') }}
),

judged as (
    select
        events.*,
        case
            when events.event_date is null then 'missing_value'
            when events.event_date > run.today then 'future_date'
            when not events.is_plausible then 'implausible_value'
            when events.table_name = 'visits' and events.event_date > strays.last_credible_date
                then 'stray_date'
        end as check_name
    from {{ ref('lesql', 'events') }} as events
    cross join run
    left join {{ ref('lesql', 'stray_patients') }} as strays
        on events.patient_id = strays.patient_id
    where events.patient_id is not null
)

select
    check_name,
    table_name,
    case when check_name = 'implausible_value' then 'value' else column_name end as column_name,
    table_row,
    patient_id
from judged
where check_name is not null
