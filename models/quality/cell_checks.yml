models:
  - name: cell_checks
    description: One row. Building it stops the run where the cells cannot give a result.
    config:
      materialized: lesql_table
    columns:
      - name: passed
        data_type: boolean
        description: Always true.
