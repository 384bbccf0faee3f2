models:
  - name: last_visits
    description: Each patient's latest visit that is not in the future.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [patient_row]
