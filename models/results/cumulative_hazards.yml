models:
  - name: cumulative_hazards
    description: >-
      Nelson-Aalen cumulative hazard at each time of a death, overall and by each chosen variable.
    config:
      materialized: lesql_table
      meta:
        covariates: true
        asked_by: cumulative_hazard
        disclosure:
          steps: [levels.common_levels, curves.cumulative_hazards]
          columns: [
            days_since_start, years_since_start, deaths, cumulative_hazard, std_error, ci_lower,
            ci_upper, is_total,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, days_since_start]
            covariates: true
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: days_since_start
        data_type: double
        description: Days since the start.
      - name: years_since_start
        data_type: double
        description: The same in years.
      - name: at_risk
        data_type: double
        description: Weighted number at risk.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: cumulative_hazard
        data_type: double
        description: Cumulative hazard of death.
      - name: std_error
        data_type: double
        description: Its standard error.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit.
      - name: is_total
        data_type: boolean
        description: >-
          True for the overall curve, where there are others. Each variable's curves also cover
          everyone.
