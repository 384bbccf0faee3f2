models:
  - name: risk_changes
    description: >-
      Weight entering the risk set, and deaths, for each stratum and half day since the start.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, age, year, half_days]
