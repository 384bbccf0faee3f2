models:
  - name: tracing_coefficients
    description: >-
      The Weibull regression of death after loss, where it is fitted to the tracing table.
    config:
      materialized: lesql_table
      meta:
        asked_by: follow_up.imputes_deaths
        disclosure:
          columns: [variable, level, estimate, std_error, ci_lower, ci_upper, ratio, p_value]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, variable, level]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: variable
        data_type: varchar
        description: A predictor, or the scale or shape.
      - name: level
        data_type: varchar
        description: Its band, against the lowest; null for a number.
      - name: estimate
        data_type: double
        description: The coefficient, on the log scale.
      - name: std_error
        data_type: double
        description: Standard error of the estimate.
      - name: ratio
        data_type: double
        description: The hazard ratio, or the scale or shape itself.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of the ratio.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of the ratio.
      - name: p_value
        data_type: double
        description: Two-sided Wald p-value.
      - name: level_order
        data_type: double
        description: Sort key for level, within its variable.
