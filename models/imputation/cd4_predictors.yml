models:
  - name: cd4_predictors
    description: Each cohort and patient, with what a missing CD4 count is predicted from.
    config:
      materialized: lesql_view
      schema: patient_data
      meta:
        asked_by: include.imputes_cd4
