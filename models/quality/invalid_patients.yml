models:
  - name: invalid_patients
    description: Each patient whose record is invalid whatever the start date.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [patient_row]
