with patients as (
    select * from {{ ref('lesql', 'patient_rows') }}
),

programmes as (
    select distinct on (programme) * from {{ extract('extract_programmes') }}
),

contacts as (
    select
        programme,
        latest_contact_date as contact_date,
        count(*) as patients
    from patients
    group by programme, latest_contact_date
),

gaps as (
    select
        programme,
        contact_date as gap_end,
        lag(contact_date) over (partition by programme order by contact_date) as gap_start,
        sum(patients) over (partition by programme order by contact_date desc) as patients_after,
        sum(patients) over (partition by programme) as all_patients
    from contacts
    where contact_date is not null
),

-- A date is a slip of the pen when a handful of patients are seen after months in which
-- nobody was, and many were last seen in as long a time before.
stray_gaps as (
    select
        gaps.programme,
        gaps.gap_start
    from gaps
    inner join contacts
        on
            gaps.programme = contacts.programme
            and gaps.gap_start >= contacts.contact_date
            and gaps.gap_start - contacts.contact_date <= gaps.gap_end - gaps.gap_start
    where
        gaps.gap_end - gaps.gap_start > 60
        and gaps.patients_after <= greatest(3, gaps.all_patients / 1000)
    group by gaps.programme, gaps.gap_start, gaps.patients_after
    having sum(contacts.patients) >= 20 * gaps.patients_after
),

credible as (
    select
        contacts.programme,
        coalesce(min(stray_gaps.gap_start), max(contacts.contact_date)) as contact_date
    from contacts
    left join stray_gaps on contacts.programme = stray_gaps.programme
    group by contacts.programme
)

select
    credible.programme,
    programmes.ascertainment,
    programmes.country,
    programmes.region,
    programmes.clinical_only,
    programmes.programme is not null as is_described,
    coalesce(programmes.closure_date, credible.contact_date) as closure_date,
    greatest(programmes.closure_date, credible.contact_date) as last_credible_date
from credible
left join programmes on credible.programme = programmes.programme
