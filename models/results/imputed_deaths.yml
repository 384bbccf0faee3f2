models:
  - name: imputed_deaths
    description: The share of deaths that were imputed after loss to follow-up, for each period.
    config:
      materialized: lesql_table
      meta:
        asked_by: follow_up.imputes_deaths
        disclosure:
          steps: [counts.imputed_deaths]
          columns: [period, deaths, imputed_deaths, share_imputed, is_total]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, period]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: period
        data_type: varchar
        description: The period of death; the year without periods, and All for the total.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: imputed_deaths
        data_type: double
        description: Those of them that were imputed.
      - name: share_imputed
        data_type: double
        description: imputed_deaths over deaths.
      - name: is_total
        data_type: boolean
        description: >-
          True where the row pools or standardises over other rows of this table. Filter on it
          before summing.
      - name: period_order
        data_type: double
        description: Sort key for period.
