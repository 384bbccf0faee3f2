models:
  - name: care_gaps
    description: The longest time between two visits, for each patient of a cohort that limits it.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row]
