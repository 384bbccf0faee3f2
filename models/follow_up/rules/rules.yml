# Each rule adds the same three columns to its cohorts' rows of cohort_dates: known_death_date,
# lost, and end_date, at which follow-up ends unless that death comes first.
models:
  - name: ends_by_censor
    description: The end of follow-up under `censor`.
    config:
      materialized: ephemeral
  - name: ends_by_clinic
    description: The end of follow-up under `clinic`.
    config:
      materialized: ephemeral
  - name: ends_by_impute
    description: The end of follow-up under `impute`, before any death is imputed.
    config:
      materialized: ephemeral
  - name: ends_by_weight
    description: The end of follow-up under `weight` and `weight_time_varying`.
    config:
      materialized: ephemeral
  - name: ends_by_registry
    description: The end of follow-up under `registry`.
    config:
      materialized: ephemeral
  - name: ends_by_administrative
    description: The end of follow-up under `administrative`.
    config:
      materialized: ephemeral
