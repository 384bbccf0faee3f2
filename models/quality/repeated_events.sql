{{ after('repeated_keys') }}

-- A hash keeps hundreds of millions of visits small. These are only reported, so a rare collision
-- does no harm.
with hashed as not materialized (
    select
        table_name,
        table_row,
        patient_id,
        hash(table_name, patient_id, event_date, measured) as record_key
    from {{ ref('lesql', 'events') }}
    where patient_id is not null and event_date is not null
),

repeated as (
    {{ repeated('record_key', 'hashed') }}
)

select
    'duplicate_record' as check_name,
    table_name,
    'patient_id' as column_name,
    max(table_row) as table_row,
    min(patient_id) as patient_id
from hashed
where record_key in (select repeated.record_key from repeated)
group by table_name, record_key
