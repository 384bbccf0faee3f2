models:
  - name: weights
    description: The weight of each pattern of lost patients.
    config:
      meta:
        asked_by: follow_up.is_weighted
    data_tests:
      - lesql.grain:
          arguments:
            columns: [weight_pattern]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: weight_pattern, data_type: ubigint}
      - {name: weight, data_type: double}
