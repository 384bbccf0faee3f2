models:
  - name: follow_up_lengths
    description: Each cohort's length of follow-up.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id]
