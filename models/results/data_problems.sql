with problems as (
    select * from {{ ref('lesql', 'problem_rows') }}
),

checks as (
    select * from {{ setting('checks') }}
),

counted as (
    select
        check_name,
        table_name,
        file,
        column_name,
        count(*) as problems,
        array_to_string(min(row_number, 5), ', ') as first_rows
    from problems
    group by check_name, table_name, file, column_name
)

select
    counted.check_name,
    counted.table_name,
    counted.file,
    counted.column_name,
    counted.problems,
    counted.first_rows,
    checks.advice
from counted
left join checks on counted.check_name = checks.check_name
order by checks.priority, counted.file, counted.column_name
