with starts as (
    select * from {{ ref('lesql', 'cohort_starts') }}
),

flagged as (
    select
        *,
        registry_checked_date - 30 as registry_end_date,
        case
            when registry_death_date >= last_visit_date then registry_death_date
        end as credible_registry_death_date,
        case
            when death_date is not null then false
            when lost_rule = 'administrative' then last_visit_date <= closure_date - absent_days
            else transfer_date is null and last_visit_date <= analysis_closure_date
        end as lost
    from starts
),

-- Each rule says which death is known, and when follow-up ends without one.
ends as (
    select
        *,
        case
            when lost_rule = 'registry' then least(death_date, credible_registry_death_date)
            when is_weighted and lost then credible_registry_death_date
            else death_date
        end as known_death_date,
        case
            when lost_rule = 'registry' then registry_end_date
            when is_weighted and lost then least(analysis_closure_date, registry_end_date)
            when is_weighted then least(analysis_closure_date, transfer_date)
            when lost_rule <> 'administrative'
                then coalesce(transfer_date, death_date, last_visit_date)
            when lost then least(eligibility_end_date, last_visit_date + grace_days)
            else coalesce(death_date, closure_date)
        end as end_date
    from flagged
)

select
    *,
    least(known_death_date, end_date) as outcome_date,
    case
        when known_death_date <= end_date then 'died'
        when lost_rule = 'registry' or (is_weighted and lost) then 'in_care'
        when lost then 'lost'
        when transfer_date = end_date then 'transferred'
        else 'in_care'
    end as outcome
from ends
