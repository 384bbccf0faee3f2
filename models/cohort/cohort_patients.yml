models:
  - name: cohort_patients
    description: >-
      Each cohort and patient, with covariate levels, outcome and any reason for exclusion. level_1
      is the study's first covariate.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [cohort_id, patient_row]
