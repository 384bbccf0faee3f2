models:
  - name: drawn_cd4
    description: A baseline CD4 count for each imputation and patient who lacks one.
    config:
      schema: patient_data
      meta:
        asked_by: include.imputes_cd4
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, imputation, patient_row]
    columns:
      - {name: cohort_id, data_type: integer}
      - {name: imputation, data_type: bigint}
      - {name: patient_row, data_type: bigint}
      - {name: cd4, data_type: double}
