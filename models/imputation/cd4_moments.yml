models:
  - name: cd4_moments
    description: >-
      Sums and cross-products for the regression of root CD4, for each cohort, sex, programme and
      outcome.
    config:
      meta:
        asked_by: include.imputes_cd4
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, sex, programme, cd4_outcome]
