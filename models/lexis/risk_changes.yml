models:
  - name: risk_changes
    description: >-
      Weight entering the risk set, and deaths, for each stratum and half day since the start.
    config:
      meta:
        asked_by: needs_risk_sets
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, age, year, half_days]
    columns:
      - {name: stratum, data_type: ubigint}
      - {name: age, data_type: integer}
      - {name: year, data_type: integer}
      - {name: half_days, data_type: integer}
      - {name: entering, data_type: double}
      - {name: deaths, data_type: double}
      - {name: squared_weight_deaths, data_type: double}
