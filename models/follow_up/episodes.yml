models:
  - name: episodes
    description: Follow-up for each cohort, imputation, patient and stretch of time with one weight.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row, episode]
