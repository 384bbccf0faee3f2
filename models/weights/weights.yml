models:
  - name: weights
    description: The weight of each pattern of lost patients.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [weight_pattern]
