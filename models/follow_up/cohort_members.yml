models:
  - name: cohort_members
    description: >-
      Each cohort, imputation and included patient, with the weight, any drawn CD4 count, and the
      stratum.
    config:
      materialized: lesql_view
      schema: patient_data
