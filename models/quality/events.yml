models:
  - name: events
    description: Each visit and test.
    config:
      materialized: lesql_view
      schema: patient_data
