models:
  - name: patient_records
    description: >-
      Each patient with the programme's details and the last credible visit, before any analysis'
      rules.
    config:
      materialized: lesql_view
      schema: patient_data
