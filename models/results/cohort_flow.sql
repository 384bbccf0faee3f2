with steps as (
    select * from {{ setting('exclusion_steps') }}
),

counts as (
    select
        analyses.analysis,
        coalesce(profile.exclusion_reason, 'included') as reason,
        sum(profile.patients) as patients
    from {{ ref('lesql', 'cohort_profile') }} as profile
    inner join {{ setting('analyses') }} as analyses on profile.cohort_id = analyses.cohort_id
    group by all
),

totals as (
    select
        analysis,
        sum(patients) as patients
    from counts
    group by analysis
)

select
    steps.analysis,
    steps.step,
    steps.reason,
    cast(coalesce(counts.patients, 0) as bigint) as excluded,
    cast(
        totals.patients
        - sum(coalesce(counts.patients, 0)) over (partition by steps.analysis order by steps.step)
        as bigint
    ) as remaining
from steps
inner join totals on steps.analysis = totals.analysis
left join counts on steps.analysis = counts.analysis and steps.reason = counts.reason
order by steps.analysis, steps.step
