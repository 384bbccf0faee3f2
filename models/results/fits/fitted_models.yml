models:
  - name: fitted_models
    description: Each analysis' fits, fitted or published.
    config:
      materialized: lesql_table
      schema: lesql_work
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: fit
        data_type: varchar
        description: The design, coefficients and covariances, as JSON.
