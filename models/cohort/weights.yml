models:
  - name: weights
    description: The weight of a lost patient with an ID, for each pattern.
    config:
      materialized: lesql_table
    data_tests:
      - lesql.grain:
          arguments:
            columns: [weight_pattern]
    columns:
      - name: cohort_id
        data_type: integer
        description: >-
          The cohort: analyses with the same patient-level work share one.
      - name: weight_pattern
        data_type: ubigint
        description: The pattern's key.
      - name: weight
        data_type: double
        description: The scaled inverse of the probability of having an ID.
