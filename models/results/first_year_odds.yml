models:
  - name: first_year_odds
    description: >-
      The odds of dying in the first year against those in a later one, for each age band.
    config:
      materialized: lesql_table
      meta:
        asked_by: odds_ratios
        disclosure:
          steps: [levels.common_levels, ratios.first_year_odds]
          columns: [age_band, first_year_deaths, later_deaths, odds_ratio, ci_lower, ci_upper]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, age_band]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: age_band
        data_type: varchar
        description: Band of age at the beginning of the person-year.
      - name: first_year_deaths
        data_type: double
        description: Deaths in the first year since the start, weighted.
      - name: later_deaths
        data_type: double
        description: Deaths in the later years, weighted.
      - name: odds_ratio
        data_type: double
        description: >-
          The first year's odds of death over a later year's; null where either has no deaths, or no
          survivors.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of odds_ratio.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of odds_ratio.
      - name: age_band_order
        data_type: double
        description: Sort key for age_band.
