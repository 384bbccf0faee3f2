with patients as (
    select
        table_row as patient_row,
        patient_id
    from {{ extract('extract_patients') }}
),

unreadable as (
    select * from {{ extract('unreadable_patients') }}
)

select patient_row from {{ ref('lesql', 'patient_problems') }}
where invalidates
union distinct
select patients.patient_row from patients
inner join unreadable on patients.patient_id = unreadable.patient_id
