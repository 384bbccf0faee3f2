with reading_problems as (
    select * from {{ extract('reading_problems') }}
),

input_columns as (
    select * from {{ setting('input_columns') }}
),

value_origins as (
    select * from {{ extract('value_origins') }}
),

checked as (
    select
        problems.check_name,
        coalesce(value_origins.table_name, 'patients') as table_name,
        coalesce(value_origins.source_column, problems.column_name) as column_name,
        coalesce(value_origins.table_row, problems.patient_row) as table_row,
        problems.patient_id,
        problems.invalidates
    from {{ ref('lesql', 'patient_problems') }} as problems
    left join value_origins
        on
            problems.patient_row = value_origins.patient_row
            and problems.column_name = value_origins.column_name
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
        first_row,
        from_row,
        to_row
    from input_columns
),

in_files as (
    select
        checked.check_name,
        checked.table_name,
        coalesce(files.file, checked.table_name) as file,
        coalesce(input_columns.header, checked.column_name) as column_name,
        checked.table_row - files.from_row + files.first_row as row_number,
        checked.patient_id,
        null as value,
        checked.invalidates
    from checked
    left join files
        on
            checked.table_name = files.table_name
            and checked.table_row between files.from_row and files.to_row
    left join input_columns
        on
            checked.table_name = input_columns.table_name
            and files.file = input_columns.file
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
