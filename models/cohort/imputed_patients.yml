models:
  - name: imputed_patients
    description: >-
      Each cohort, imputation and included patient, with CD4 drawn where it is missing, and the
      stratum.
    config:
      materialized: lesql_view
      schema: patient_data
