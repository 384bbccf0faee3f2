models:
  - name: random_effects
    description: Each group's random intercept, as its conditional mode, for each fit.
    config:
      materialized: lesql_table
      meta:
        covariates: true
        asked_by: model.random_intercept
        disclosure:
          steps: [estimates.coefficients, levels.common_levels]
          columns: [variable, level, estimate, std_error, ci_lower, ci_upper, duration_from, ratio]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, duration_from, level]
            covariates: true
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: duration_from
        data_type: double
        description: The years since the start from which this fit applies.
      - name: variable
        data_type: varchar
        description: The covariate with the random intercept.
      - name: level
        data_type: varchar
        description: The group, such as a programme.
      - name: estimate
        data_type: double
        description: The coefficient, on the log scale. Null on the boundary.
      - name: std_error
        data_type: double
        description: Standard error of the estimate.
      - name: ratio
        data_type: double
        description: The group's rate as a multiple of a typical group's.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of the ratio.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of the ratio.
