models:
  - name: stray_patients
    description: Each patient with a visit taken as mistyped, and the latest visit before it.
    config:
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [patient_id]
