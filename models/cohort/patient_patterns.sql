with examples as (
    select min(patient_row) as patient_row
    from {{ ref('lesql', 'packed_patients') }}
    group by pattern
)

select distinct
    {{ pattern_columns() }},
    pattern
from {{ ref('lesql', 'judged_patients') }}
where patient_row in (select examples.patient_row from examples)
