models:
  - name: cohort_starts
    description: >-
      Each cohort and patient, with the cohort's settings and the start, landmark and closure dates.
    config:
      materialized: lesql_view
      schema: patient_data
