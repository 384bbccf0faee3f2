models:
  - name: level_counts
    description: >-
      The patients who are ever at each level of the changing covariate, which tells the rare
      levels.
    config:
      meta:
        asked_by: may_change
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, changing_level]
