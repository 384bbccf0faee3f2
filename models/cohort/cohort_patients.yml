models:
  - name: cohort_patients
    description: Each cohort and patient, unpacked again.
    config:
      materialized: lesql_view
      schema: patient_data
