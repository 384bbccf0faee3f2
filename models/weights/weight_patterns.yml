models:
  - name: weight_patterns
    description: >-
      Lost patients, and those with an ID, for each pattern of the weight model's predictors.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [weight_pattern]
