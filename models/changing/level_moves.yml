models:
  - name: level_moves
    description: >-
      Weighted moves out of each stratum, by the level reached, age, duration and year. first_moves
      counts the patients who had not made that move before.
    config:
      meta:
        asked_by: may_change
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, to_level, age, exact_duration, year]
