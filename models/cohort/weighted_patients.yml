models:
  - name: weighted_patients
    description: Each cohort's settled patients, with their weights and the predictors of CD4.
    config:
      materialized: lesql_view
      schema: patient_data
