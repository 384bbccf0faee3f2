models:
  - name: strata
    description: >-
      Patients for each stratum, which is a cohort, imputation, sex, covariate pattern and reference
      group.
    data_tests:
      - lesql.grain:
          arguments:
            columns: [stratum]
