models:
  - name: level_follow_up
    description: >-
      For each level of each covariate, the time since the start to which a hundredth of its
      patients, and at least ten, were followed, to the nearest year. Covariate 0 is the cohort.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, covariate_number, level_name]
