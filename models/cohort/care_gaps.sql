{{ after('measured_values') }}

with starts as (
    select
        cohort_id,
        patient_row,
        patient_id,
        start_date,
        last_visit_date,
        analysis_closure_date,
        least(
            death_date,
            transfer_date,
            case when registry_death_date >= last_visit_date then registry_death_date end
        ) as outcome_date,
        greatest(start_date, enrolment_date) as first_contact_date
    from {{ ref('lesql', 'cohort_starts') }}
    where cohort_id in (
        select c.cohort_id from {{ setting('cohorts') }} as c
        where c.max_gap_days is not null
    )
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

-- A gap ends at the next visit; after the last, at the outcome or the analysis closure.
gaps as (
    select
        *,
        least(
            outcome_date,
            lead(contact_date, 1, analysis_closure_date) over (
                partition by cohort_id, patient_row order by contact_date
            )
        ) as gap_end_date
    from contacts
)

select
    cohort_id,
    patient_row,
    max({{ days_between('contact_date', 'gap_end_date') }}) as longest_gap_days
from gaps
where contact_date < analysis_closure_date
group by cohort_id, patient_row
