models:
  - name: expected_years
    description: >-
      Each spell's years since the start, with the reference rates of their three pieces and the
      expected hazard before them. Times are ticks from the year's beginning.
    config:
      materialized: ephemeral
