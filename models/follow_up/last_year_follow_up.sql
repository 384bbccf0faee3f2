-- Under `censor`, a survivor leaves at the last visit while deaths count to the end of the data.
with patients as (
    select
        patients.cohort_id,
        patients.outcome,
        patients.outcome_date,
        closures.closure_date,
        coalesce(cohorts.to_date, cohorts.today) as to_date,
        patients.outcome_date > closures.closure_date - cohorts.lost_after_days as is_recent,
        least(closures.closure_date, cohorts.to_date) as until_date,
        greatest(patients.first_entry_date, cohorts.from_date, until_date - 365) as since_date
    from {{ ref('lesql', 'inclusion_decisions') }} as patients
    inner join {{ setting('cohorts') }} as cohorts on patients.cohort_id = cohorts.cohort_id
    inner join {{ ref('lesql', 'closures') }} as closures on patients.programme = closures.programme
    where
        cohorts.lost_rule = 'censor'
        and patients.exclusion_reason is null
        and coalesce(cohorts.to_date > closures.closure_date - cohorts.lost_after_days, true)
)

select
    cohort_id,
    cast(
        sum(greatest((least(outcome_date, until_date) - since_date), 0))
        as bigint
    ) as followed_days,
    cast(sum(
        case
            when outcome = 'in_care' and is_recent
                then greatest((until_date - outcome_date), 0)
            else 0
        end
    ) as bigint) as missing_days,
    count(*) filter (
        where outcome = 'died' and outcome_date between closure_date + 1 and to_date
    ) as late_deaths,
    count(*) filter (where outcome = 'died' and outcome_date between since_date and to_date)
        as deaths
from patients
group by cohort_id
