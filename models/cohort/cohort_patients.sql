select
    *,
    cast({{ whole_years(ticks('start_date') ~ ' - birth_tick') }} as integer) as age_at_start,
    cast(year(start_date) as integer) as start_year,
    case
        when has_weight then {{ whole_months('start_date', 'lost_date') }}
    end as months_to_last_visit
from {{ ref('lesql', 'packed_patients') }}
inner join {{ ref('lesql', 'patient_patterns') }} using (pattern)
