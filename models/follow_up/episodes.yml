models:
  - name: episodes
    description: >-
      Follow-up for each cohort, imputation, patient and stretch of time with one weight. Its exit is
      the final one: after any imputed outcome or gap in care, and within the calendar window.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row, episode]
