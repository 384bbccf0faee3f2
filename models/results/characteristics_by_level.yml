models:
  - name: characteristics_by_level
    description: >-
      The table of patient_characteristics within each level of the variables in characteristics.by.
    config:
      materialized: lesql_table
      meta:
        asked_by: characteristics
        disclosure:
          steps: [counts.characteristics_by_level]
          columns: [by_variable, by_level, variable, level, patients, share]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, by_variable, by_level, variable, level]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: by_variable
        data_type: varchar
        description: sex or a covariate, whose levels are the columns of a paper's table.
      - name: by_level
        data_type: varchar
        description: Its level, before any imputation.
      - name: variable
        data_type: varchar
        description: The characteristic. Each covers all of by_level's patients.
      - name: level
        data_type: varchar
        description: Its level, before any imputation.
      - name: patients
        data_type: bigint
        description: Included patients, unweighted.
      - name: share
        data_type: double
        description: Their share of by_level's patients.
      - name: by_level_order
        data_type: integer
        description: Sort key for by_level.
      - name: level_order
        data_type: integer
        description: Sort key for level, within its variable.
