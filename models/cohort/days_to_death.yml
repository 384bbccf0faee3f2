models:
  - name: days_to_death
    description: >-
      A Weibull time from the last visit to death, for each imputation and lost patient of a passive
      programme.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row]
