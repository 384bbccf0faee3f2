models:
  - name: data_problems
    description: >-
      How often each check failed in each column of the input. The rows are in
      patient_data.problem_rows.
    config:
      meta:
        disclosure:
          steps: [counts.data_problems]
          columns: [check_name, table_name, file, column_name, problems, advice]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [check_name, table_name, file, column_name]
    columns:
      - name: check_name
        description: The kind of problem.
      - name: table_name
        description: The input table.
      - name: file
        description: Its file, and sheet or table.
      - name: column_name
        description: The column's header in the file.
      - name: problems
        description: Rows with the problem.
      - name: first_rows
        description: The first five row numbers.
      - name: advice
        description: What is done with such rows, and how to mend them.
      - name: codes
        description: The unknown codes, where the column has no more than eight.
