models:
  - name: patient_records
    description: >-
      Each patient's credible values, before any analysis' rules: the last visit, the tests, whether
      there is an ID, and the date to which the registry holds. With the programme's details.
    config:
      materialized: lesql_view
      schema: patient_data
