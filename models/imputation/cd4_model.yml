models:
  - name: cd4_model
    description: >-
      One draw of the regression of root CD4 for each cohort, imputation, sex, programme and
      outcome.
    config:
      materialized: lesql_table
      meta:
        asked_by: include.imputes_cd4
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, sex, programme, cd4_outcome]
    columns:
      - name: cohort_id
        data_type: integer
        description: >-
          The cohort: analyses with the same patient-level work share one.
      - name: imputation
        data_type: integer
        description: The imputation, from 1; always 1 without imputation.
      - name: sex
        data_type: varchar
        description: male or female.
      - name: programme
        data_type: varchar
        description: The programme.
      - name: cd4_outcome
        data_type: varchar
        description: alive, died, lost or untraced.
      - name: intercept
        data_type: double
        description: The group's intercept.
      - name: age_at_start
        data_type: double
        description: Slope for age.
      - name: years_after_2000
        data_type: double
        description: Slope for the start year.
      - name: years_to_outcome
        data_type: double
        description: Slope for the time to the outcome.
      - name: weight
        data_type: double
        description: Slope for the weight.
      - name: residual_sd
        data_type: double
        description: Residual standard deviation.
