models:
  - name: cohort_outcomes
    description: >-
      Each cohort and patient, with loss to follow-up and the end of follow-up under the cohort's
      rule, before any imputation or calendar window. A survivor whom the registry follows is
      `in_care`, even if lost.
    config:
      materialized: lesql_view
      schema: patient_data
