{{ after('repeated_keys') }}

-- A hash keeps hundreds of millions of visits small. These are only reported, so a rare collision
-- does no harm.
with hashed as not materialized (
    select
        table_name,
        table_row,
        patient_id,
        hash(table_name, patient_id, event_date, measured) as content
    from {{ ref('lesql', 'events') }}
    where patient_id is not null and event_date is not null
),

repeated as (
    {{ repeated('content', 'hashed') }}
)

select
    'duplicate_record' as check_name,
    table_name,
    'patient_id' as column_name,
    max(table_row) as table_row,
    min(patient_id) as patient_id
from hashed
where content in (select repeated.content from repeated)
group by table_name, content
