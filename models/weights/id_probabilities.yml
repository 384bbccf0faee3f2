models:
  - name: id_probabilities
    description: The fitted probability of having an ID, for each pattern of lost patients.
    config:
      materialized: lesql_table
      meta:
        asked_by: follow_up.is_weighted
    data_tests:
      - lesql.grain:
          arguments:
            columns: [weight_pattern]
    columns:
      - name: weight_pattern
        data_type: ubigint
        description: The pattern's key.
      - name: probability
        data_type: double
        description: From the logistic regression.
