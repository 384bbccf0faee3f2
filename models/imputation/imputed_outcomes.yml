models:
  - name: imputed_outcomes
    description: >-
      A death or censoring at a Weibull time after the last visit, for each imputation and lost
      patient of a passive programme.
    config:
      schema: patient_data
      meta:
        asked_by: follow_up.imputes_deaths
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: imputation, data_type: bigint}
      - {name: patient_row, data_type: bigint}
      - {name: died, data_type: boolean}
      - {name: outcome_date, data_type: date}
      - {name: has_gap, data_type: boolean}
