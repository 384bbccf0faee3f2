models:
  - name: included_patients
    description: Each cohort's included patients, once the input has passed its checks.
    config:
      materialized: lesql_view
      schema: patient_data
