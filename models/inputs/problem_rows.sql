with reading_problems as (
    select * from {{ extract('reading_problems') }}
),

input_columns as (
    select * from {{ setting('input_columns') }}
),

patient_problems as (
    select
        *,
        -- In the exchange layout these come from a file of their own.
        outcome_row is not null
        and column_name in ('death_date', 'transfer_date', 'last_visit_date') as is_outcome
    from {{ ref('lesql', 'patient_problems') }}
),

checked as (
    select
        check_name,
        case when is_outcome then 'tblltfu' else 'patients' end as table_name,
        column_name,
        case when is_outcome then cast(outcome_row as bigint) else patient_row end as table_row,
        patient_id,
        invalidates
    from patient_problems
    {% for name in ['repeated_keys', 'repeated_events', 'orphans', 'faulty_events'] %}
        union all
        select
            check_name,
            table_name,
            column_name,
            table_row,
            patient_id,
            false as invalidates
        from {{ ref('lesql', name) }}
    {% endfor %}
),

files as (
    select distinct
        table_name,
        file,
        first_row
    from input_columns
),

in_files as (
    select
        checked.check_name,
        checked.table_name,
        coalesce(files.file, checked.table_name) as file,
        coalesce(input_columns.header, checked.column_name) as column_name,
        checked.table_row + files.first_row as row_number,
        checked.patient_id,
        null as value,
        checked.invalidates
    from checked
    left join files on checked.table_name = files.table_name
    left join input_columns
        on
            checked.table_name = input_columns.table_name
            and checked.column_name = input_columns.column_name
)

select * from reading_problems
union all
select in_files.* from in_files
-- An unreadable value is blank too, but once is enough.
anti join reading_problems
    on
        in_files.check_name = 'missing_value'
        and in_files.file = reading_problems.file
        and in_files.row_number = reading_problems.row_number
        and in_files.column_name = reading_problems.column_name
        and reading_problems.value is not null
