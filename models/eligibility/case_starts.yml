models:
  - name: case_starts
    description: Entry to care for each cohort with case finding and each patient who is a case.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_id]
