models:
  - name: case_starts
    description: Entry to care for each cohort with case finding and each patient who is a case.
    config:
      schema: patient_data
      meta:
        asked_by: include.case_finding
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_id]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: patient_id, data_type: varchar}
      - {name: start_date, data_type: date}
      - {name: confirming_date, data_type: date}
