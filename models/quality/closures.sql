with patients as (
    select * from {{ ref('lesql', 'latest_contacts') }}
),

programmes as (
    select distinct on (programme) * from {{ extract('extract_programmes') }}
),

contacts as (
    select
        programme,
        latest_contact_date as contact_date,
        count(*) as patients,
        count(*) filter (where death_date is null and transfer_date is null) as without_outcome,
        max(registry_checked_date) filter (where registry_checked_date <= today) as checked_date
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
        and gaps.patients_after <= greatest(10, gaps.all_patients / 200)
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
),

counts as (
    select
        contacts.programme,
        cast(sum(contacts.patients) as bigint) as patients,
        cast(sum(contacts.without_outcome) as bigint) as without_outcome,
        cast(sum(
            case
                when contacts.contact_date > coalesce(
                    programmes.closure_date, credible.contact_date
                ) - 182 then contacts.without_outcome
                else 0
            end
        ) as bigint) as seen_lately,
        max(contacts.checked_date) as last_checked_date
    from contacts
    inner join credible on contacts.programme = credible.programme
    left join programmes on contacts.programme = programmes.programme
    group by contacts.programme
)

select
    counts.*,
    programmes.ascertainment,
    programmes.country,
    programmes.region,
    programmes.clinical_only,
    programmes.programme is not null as is_described,
    programmes.closure_date as stated_closure_date,
    coalesce(programmes.closure_date, credible.contact_date) as closure_date,
    greatest(programmes.closure_date, credible.contact_date) as last_credible_date
from credible
inner join counts on credible.programme = counts.programme
left join programmes on credible.programme = programmes.programme
