models:
  - name: model_comparisons
    description: >-
      Likelihood-ratio tests between nested analyses, for each fit and for all fits together.
    config:
      materialized: lesql_table
      meta:
        covariates: true
        asked_by: compare_to
        disclosure:
          steps: [levels.common_levels]
          columns: [
            compared_with, larger_model, duration_from, statistic, degrees_of_freedom, p_value,
            is_total, note,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, duration_from]
            covariates: true
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: compared_with
        data_type: varchar
        description: The analysis named in compare_to.
      - name: larger_model
        data_type: varchar
        description: Whichever of the two has more parameters.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: duration_from
        data_type: double
        description: >-
          The years since the start from which the fit applies; null for all fits together.
      - name: statistic
        data_type: double
        description: Twice the difference in log likelihood.
      - name: degrees_of_freedom
        data_type: integer
        description: The difference in the number of parameters.
      - name: p_value
        data_type: double
        description: Chi-squared p-value; null where the two fits are the same.
      - name: is_total
        data_type: boolean
        description: >-
          True where the row pools or standardises over other rows of this table. Filter on it
          before summing.
      - name: note
        data_type: varchar
        description: What a reader should know about this row; null if nothing.
