select
    closures.programme,
    closures.closure_date,
    case when closures.stated_closure_date is null then 'last visit' else 'closure_date' end
        as source,
    closures.patients,
    closures.last_checked_date as registry_checked_date,
    registry_checks.stops_at_death as checks_stop_at_death,
    closures.without_outcome >= 10 and closures.seen_lately <= 0.1 * closures.without_outcome
        as is_doubtful
from {{ ref('lesql', 'closures') }} as closures
left join {{ ref('lesql', 'registry_checks') }} as registry_checks
    on closures.programme = registry_checks.programme
order by closures.programme
