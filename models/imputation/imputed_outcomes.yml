models:
  - name: imputed_outcomes
    description: >-
      A death or censoring at a Weibull time after the last visit, for each imputation and lost
      patient of a passive programme.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row]
