models:
  - name: patient_patterns
    description: The levels, outcome and exclusion reason that each pattern's key stands for.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [pattern]
