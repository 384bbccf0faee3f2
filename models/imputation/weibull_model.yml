models:
  - name: weibull_model
    description: >-
      The Weibull parameters of death after loss, for each cohort, imputation, sex and combination
      of bands.
    config:
      materialized: lesql_table
      meta:
        asked_by: follow_up.imputes_deaths
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, sex, age_from, months_from, cd4_from]
    columns:
      - name: cohort_id
        data_type: integer
        description: >-
          The cohort: analyses with the same patient-level work share one.
      - name: imputation
        data_type: integer
        description: The imputation, from 1; always 1 without imputation.
      - name: sex
        data_type: varchar
        description: male or female.
      - name: age_from
        data_type: double
        description: Lower edge of the band of age at the start.
      - name: age_until
        data_type: double
        description: Its upper edge.
      - name: months_from
        data_type: double
        description: Lower edge of the band of months from the start to the last visit.
      - name: months_until
        data_type: double
        description: Its upper edge.
      - name: cd4_from
        data_type: double
        description: Lower edge of the band of baseline CD4.
      - name: cd4_until
        data_type: double
        description: Its upper edge.
      - name: log_scale
        data_type: double
        description: Log of the scale for a start in 2000.
      - name: per_year
        data_type: double
        description: Its change for each later year.
      - name: shape
        data_type: double
        description: The shape.
