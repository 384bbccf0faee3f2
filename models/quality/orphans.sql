{{ after('repeated_events') }}

with linked as (
    select
        table_name,
        table_row,
        patient_id
    from {{ ref('lesql', 'events') }}
    where patient_id is not null or event_date is not null
    union all
    select
        'registry' as table_name,
        table_row,
        patient_id
    from {{ extract('extract_registry') }}
    where patient_id is not null
),

orphans as materialized (
    select
        linked.*,
        ltrim(lower(linked.patient_id), '0') as bare_id
    from linked
    anti join {{ extract('extract_patients') }} as patients
        on linked.patient_id = patients.patient_id
),

lookalikes as (
    select distinct ltrim(lower(patient_id), '0') as bare_id
    from {{ extract('extract_patients') }}
    where ltrim(lower(patient_id), '0') in (select orphans.bare_id from orphans)
)

select
    case when lookalikes.bare_id is null then 'orphan' else 'id_written_differently' end
        as check_name,
    orphans.table_name,
    'patient_id' as column_name,
    orphans.table_row,
    orphans.patient_id
from orphans
left join lookalikes on orphans.bare_id = lookalikes.bare_id
