-- Nobody is dropped without a reason: the flow ends at the patients who are followed.
with flow as (
    select
        analysis,
        min(remaining) as remaining
    from {{ ref('lesql', 'cohort_flow') }}
    group by analysis
),

followed as (
    select
        analysis,
        count(distinct patient_id) as patients
    from {{ ref('lesql', 'follow_up') }}
    group by analysis
)

select flow.analysis
from flow
left join followed on flow.analysis = followed.analysis
where flow.remaining is distinct from followed.patients
