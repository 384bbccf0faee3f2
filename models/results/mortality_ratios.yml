models:
  - name: mortality_ratios
    description: >-
      Standardised mortality ratios for each sex, overall and by each covariate, duration, age band
      and period.
    config:
      materialized: lesql_table
      meta:
        disclosure:
          steps: [levels.common_levels, ratios.mortality_ratios]
          columns: [
            variable, level, deaths, person_years, expected_deaths, ratio, ci_lower, ci_upper,
            excess_rate, excess_rate_ci_lower, excess_rate_ci_upper, is_total,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, variable, level]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: variable
        data_type: varchar
        description: >-
          A covariate, duration, age_band, period or All. Each covers all the follow-up, so filter
          on one before summing.
      - name: level
        data_type: varchar
        description: Its level.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: person_years
        data_type: double
        description: Person-years, weighted, as a mean over imputations.
      - name: expected_deaths
        data_type: double
        description: Deaths at the reference rates.
      - name: ratio
        data_type: double
        description: deaths over expected_deaths.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of ratio.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of ratio.
      - name: excess_rate
        data_type: double
        description: Deaths beyond those expected, per person-year.
      - name: excess_rate_ci_lower
        data_type: double
        description: Lower 95% limit of excess_rate.
      - name: excess_rate_ci_upper
        data_type: double
        description: Upper 95% limit of excess_rate.
      - name: is_total
        data_type: boolean
        description: >-
          True where the row pools or standardises over other rows of this table. Filter on it
          before summing.
      - name: level_order
        data_type: integer
        description: Sort key for level, within its variable.
