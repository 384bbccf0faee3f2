models:
  - name: strata
    description: >-
      Patients for each stratum and age at the start. A stratum is a cohort, imputation, sex,
      covariate pattern and reference group.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum, age_at_start]
