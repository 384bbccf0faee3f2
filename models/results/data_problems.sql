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
        array_to_string(min(row_number, 5), ', ') as first_rows,
        list(distinct left(value, 40)) filter (
            where check_name = 'unknown_code' and value is distinct from patient_id
        ) as codes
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
    checks.advice,
    -- A column with many unknown values holds something else than codes, such as names.
    case
        when len(counted.codes) <= 8 then array_to_string(list_sort(counted.codes), ', ')
    end as codes
from counted
left join checks on counted.check_name = checks.check_name
order by checks.priority, counted.file, counted.column_name
