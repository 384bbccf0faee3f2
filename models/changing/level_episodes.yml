models:
  - name: level_episodes
    description: >-
      The episodes of cohorts with a changing covariate, cut where its level changes. Their stratum
      is still that at entry.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row, episode]
