models:
  - name: odds_ratios
    description: Odds ratios of death within a person-year, for each variable and level.
    config:
      materialized: lesql_table
      meta:
        asked_by: odds_ratios
        disclosure:
          steps: [estimates.odds_ratios, levels.common_levels]
          columns: [
            variable, level, estimate, std_error, ci_lower, ci_upper, odds_ratio, p_value,
            on_boundary, note,
          ]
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
        description: >-
          The term of the formula; intercept for the constant, and a:b for an interaction.
      - name: level
        data_type: varchar
        description: The level of a categorical variable; null for a number.
      - name: estimate
        data_type: double
        description: The coefficient, on the log scale. Null on the boundary.
      - name: std_error
        data_type: double
        description: Standard error of the estimate.
      - name: odds_ratio
        data_type: double
        description: >-
          exp(estimate): 1 for a baseline.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit of the odds ratio.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit of the odds ratio.
      - name: p_value
        data_type: double
        description: Two-sided Wald p-value.
      - name: on_boundary
        data_type: boolean
        description: >-
          True where the estimate runs to infinity, as with a level that has no (excess) deaths.
      - name: note
        data_type: varchar
        description: What a reader should know about this row; null if nothing.
      - name: level_order
        data_type: integer
        description: Sort key for level, within its variable.
