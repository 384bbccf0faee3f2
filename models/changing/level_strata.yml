models:
  - name: level_strata
    description: >-
      The stratum that each stratum at entry becomes at each level of the changing covariate.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [entry_stratum, changing_level]
