models:
  - name: input_checks
    description: One row. Building it stops the run where the input's problems are past the limits.
    config:
      materialized: lesql_table
    columns:
      - name: passed
        data_type: boolean
        description: Always true.
