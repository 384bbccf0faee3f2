models:
  - name: patient_characteristics
    description: The included patients at each level of sex, age, start year and each covariate.
    config:
      materialized: lesql_table
      meta:
        disclosure:
          steps: [counts.patient_characteristics]
          columns: [variable, level, patients, share]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, variable, level]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: variable
        data_type: varchar
        description: The characteristic. Each covers every patient, so filter on one before summing.
      - name: level
        data_type: varchar
        description: Its level, before any imputation.
      - name: patients
        data_type: bigint
        description: Included patients, unweighted.
      - name: share
        data_type: double
        description: Their share of the analysis' patients.
      - name: level_order
        data_type: integer
        description: Sort key for level, within its variable.
