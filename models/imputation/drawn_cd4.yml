models:
  - name: drawn_cd4
    description: A baseline CD4 count for each imputation and patient who lacks one.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row]
