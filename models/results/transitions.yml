models:
  - name: transitions
    description: >-
      Moves between the levels of a changing covariate, for each sex, age band and duration.
    config:
      materialized: lesql_table
      meta:
        asked_by: may_change
        disclosure:
          steps: [levels.common_levels, levels.common_states, ratios.transitions]
          columns: [
            variable, from_level, to_level, age_band, duration, moves, person_years, rate, ci_lower,
            ci_upper,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, from_level, to_level, sex, age_band, duration]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: variable
        data_type: varchar
        description: The covariate that changes.
      - name: from_level
        data_type: varchar
        description: The level that is left.
      - name: to_level
        data_type: varchar
        description: The level that is reached.
      - name: sex
        data_type: varchar
        description: male or female.
      - name: age_band
        data_type: varchar
        description: Band of attained age.
      - name: duration
        data_type: double
        description: Lower edge of the band of years since the start.
      - name: moves
        data_type: double
        description: Moves, weighted, as a mean over imputations.
      - name: first_moves
        data_type: double
        description: Those that were a patient's first of their kind, unweighted.
      - name: person_years
        data_type: double
        description: Person-years at from_level. They repeat for each to_level.
      - name: rate
        data_type: double
        description: Moves per person-year.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of rate.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of rate.
      - name: age_band_order
        data_type: double
        description: Sort key for age_band.
