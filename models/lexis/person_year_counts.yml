models:
  - name: person_year_counts
    description: >-
      Person-year records and deaths for each stratum, year since the start, age and calendar year.
    config:
      meta:
        asked_by: odds_ratios
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, years_since_start, age, year]
