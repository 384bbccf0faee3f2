models:
  - name: cohort_dates
    description: >-
      Each cohort and patient, with the cohort's settings and the dates that its rules compare:
      birth, start, entry, last visit and closures.
    config:
      materialized: lesql_view
      schema: patient_data
