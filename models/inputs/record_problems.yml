models:
  - name: record_problems
    description: Each duplicate, orphan, and faulty visit or test.
    config:
      materialized: lesql_view
      schema: patient_data
