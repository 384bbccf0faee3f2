models:
  - name: packed_patients
    description: The numbers and dates of judged_patients, stored with the key of its pattern.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [pattern, patient_row]
