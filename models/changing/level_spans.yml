models:
  - name: level_spans
    description: >-
      Each cohort, patient and stretch of time with one level of the changing covariate, in follow-
      up or not.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row, from_date]
