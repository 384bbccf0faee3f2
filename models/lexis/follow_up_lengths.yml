models:
  - name: follow_up_lengths
    description: >-
      For each cohort, the time since the start to which a hundredth of its patients, and at least
      ten, were followed, to the nearest year.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id]
