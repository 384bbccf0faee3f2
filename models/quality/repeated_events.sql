{{ after('repeated_keys') }}
{% set tables = "['visits', 'cd4_counts', 'viral_loads']" %}

-- Grouping by a hash keeps hundreds of millions of visits small. These are only reported, so a
-- rare collision does no harm.
with repeated as (
    select max(table_row * 4 + list_position({{ tables }}, table_name)) as place
    from {{ ref('lesql', 'events') }}
    where patient_id is not null and event_date is not null
    group by hash(table_name, patient_id, event_date, measured)
    having count(*) > 1
)

select
    'duplicate_record' as check_name,
    list_extract({{ tables }}, place % 4) as table_name,
    'patient_id' as column_name,
    place // 4 as table_row,
    cast(null as varchar) as patient_id
from repeated
