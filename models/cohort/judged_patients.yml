models:
  - name: judged_patients
    description: >-
      Each cohort and patient, with covariate levels, outcome and any reason for exclusion. level_1
      is the study's first covariate.
    config:
      materialized: lesql_view
      schema: patient_data
