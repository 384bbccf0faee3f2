{{ after('measured_values') }}

with starts as (
    select
        cohort_id,
        patient_row,
        patient_id,
        last_visit_date,
        analysis_closure_date,
        least(death_date, transfer_date) as left_date,
        greatest(start_date, enrolment_date) as first_contact_date
    from {{ ref('lesql', 'cohort_dates') }}
    where max_gap_days is not null
),

visits as (
    select * from {{ extract('extract_visits') }}
),

contacts as (
    select
        starts.*,
        visits.visit_date as contact_date
    from starts
    inner join visits
        on
            starts.patient_id = visits.patient_id
            and visits.visit_date between starts.first_contact_date and starts.last_visit_date
    {% for day in ['first_contact_date', 'last_visit_date'] %}
        union all
        select
            *,
            greatest({{ day }}, first_contact_date) as contact_date
        from starts
    {% endfor %}
),

-- The gap after the last visit ends as follow-up does, so inclusion_decisions adds it.
gaps as (
    select
        *,
        lead(contact_date) over (partition by cohort_id, patient_row order by contact_date)
            as next_date
    from contacts
)

select
    cohort_id,
    patient_row,
    max((least(next_date, left_date) - contact_date)) as longest_gap_days
from gaps
where contact_date < analysis_closure_date and next_date is not null
group by cohort_id, patient_row
