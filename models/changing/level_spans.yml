models:
  - name: level_spans
    description: >-
      Each cohort, patient and stretch of time with one level of the changing covariate, in follow-
      up or not.
    config:
      schema: patient_data
      meta:
        asked_by: may_change
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row, from_date]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: patient_row, data_type: bigint}
      - {name: from_date, data_type: date}
      - {name: changing_level, data_type: varchar}
      - {name: until_date, data_type: date}
