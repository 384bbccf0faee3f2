with patients as (
    select
        packed.*,
        {{ pattern_columns() }}
    from {{ ref('lesql', 'packed_patients') }} as packed
    inner join {{ ref('lesql', 'patient_patterns') }} as labels on packed.pattern = labels.pattern
)

select
    *,
    cast({{ whole_years(ticks('start_date') ~ ' - birth_tick') }} as integer) as age_at_start,
    cast(year(start_date) as integer) as start_year,
    case
        when has_weight then {{ whole_months('start_date', 'lost_date') }}
    end as months_to_last_visit
from patients
