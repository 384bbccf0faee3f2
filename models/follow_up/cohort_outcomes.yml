models:
  - name: cohort_outcomes
    description: >-
      Each cohort and patient, with loss to follow-up and the end of follow-up under the cohort's
      rule.
    config:
      materialized: lesql_view
      schema: patient_data
