models:
  - name: measured_values
    description: >-
      CD4 and viral load at the start and the landmark, for each cohort and tested patient.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row]
