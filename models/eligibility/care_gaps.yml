models:
  - name: care_gaps
    description: The longest time between two visits, for each patient of a cohort that limits it.
    config:
      schema: patient_data
      meta:
        asked_by: include.limits_gaps
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: patient_row, data_type: bigint}
      - {name: longest_gap_days, data_type: bigint}
