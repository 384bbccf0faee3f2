with patients as (
    select
        table_row,
        patient_id
    from {{ extract('extract_patients') }}
),

strays as (
    select * from {{ ref('lesql', 'stray_patients') }}
),

run as (
    select max(today) as today from {{ setting('cohorts') }}
),

keyed as not materialized (
    select
        'patients' as table_name,
        'patient_id' as column_name,
        table_row,
        patient_id as record_key
    from patients
    {% for table, key in [('registry', 'patient_id'), ('programmes', 'programme')] %}
        union all
        select
            '{{ table }}' as table_name,
            '{{ key }}' as column_name,
            table_row,
            {{ key }} as record_key
        from {{ extract('extract_' ~ table) }}
    {% endfor %}
),

repeated_keys as (
    select hash(table_name, record_key) as key_hash
    from keyed
    where record_key is not null
    group by key_hash
    having count(*) > 1
),

repeated as (
    select * from keyed
    where hash(table_name, record_key) in (select repeated_keys.key_hash from repeated_keys)
    qualify count(*) over (partition by table_name, record_key) > 1
),

events as not materialized (
    select
        'visits' as table_name,
        'visit_date' as column_name,
        table_row,
        patient_id,
        visit_date as event_date,
        null as measured,
        true as is_plausible
    from {{ extract('extract_visits') }}
    {% for table, plausible in [
        ('cd4_counts', plausible_cd4('value')), ('viral_loads', plausible_viral_load('value'))
    ] %}
        union all
        select
            '{{ table }}' as table_name,
            'test_date' as column_name,
            table_row,
            patient_id,
            test_date as event_date,
            value as measured,
            coalesce({{ plausible }}, true) as is_plausible
        from {{ extract('extract_' ~ table) }}
    {% endfor %}
),

faulty_events as (
    select
        events.*,
        case
            when events.event_date is null then 'missing_value'
            when events.event_date > run.today then 'future_date'
            when not events.is_plausible then 'implausible_value'
            when events.table_name = 'visits' and events.event_date > strays.last_credible_date
                then 'stray_date'
        end as check_name
    from events
    cross join run
    left join strays on events.patient_id = strays.patient_id
    where events.patient_id is not null
),

linked as not materialized (
    select
        table_name,
        table_row,
        patient_id
    from events
    where patient_id is not null or event_date is not null
    union all
    select
        table_name,
        table_row,
        record_key as patient_id
    from keyed
    where table_name = 'registry' and record_key is not null
),

orphans as materialized (
    select
        linked.*,
        ltrim(lower(linked.patient_id), '0') as bare_id
    from linked
    anti join patients on linked.patient_id = patients.patient_id
),

lookalikes as (
    select distinct ltrim(lower(patient_id), '0') as bare_id
    from patients
    where ltrim(lower(patient_id), '0') in (select orphans.bare_id from orphans)
),

-- Grouping by a hash keeps hundreds of millions of visits small. These are only reported, so a
-- rare collision does no harm.
repeated_events as (
    select
        max(table_row * 4 + list_position(['visits', 'cd4_counts', 'viral_loads'], table_name))
            as place
    from events
    where patient_id is not null and event_date is not null
    group by hash(table_name, patient_id, event_date, measured)
    having count(*) > 1
)

select
    'duplicate_' || replace(column_name, '_id', '') as check_name,
    table_name,
    column_name,
    table_row,
    case when column_name = 'patient_id' then record_key end as patient_id
from repeated
union all
select
    check_name,
    table_name,
    case when check_name = 'implausible_value' then 'value' else column_name end as column_name,
    table_row,
    patient_id
from faulty_events
where check_name is not null
union all
select
    case when lookalikes.bare_id is null then 'orphan' else 'id_written_differently' end
        as check_name,
    orphans.table_name,
    'patient_id' as column_name,
    orphans.table_row,
    orphans.patient_id
from orphans
left join lookalikes on orphans.bare_id = lookalikes.bare_id
union all
select
    'duplicate_record' as check_name,
    list_extract(['visits', 'cd4_counts', 'viral_loads'], place % 4) as table_name,
    'patient_id' as column_name,
    place // 4 as table_row,
    null as patient_id
from repeated_events
