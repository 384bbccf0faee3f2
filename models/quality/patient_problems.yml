models:
  - name: patient_problems
    description: Each check that a row of the patients table fails.
    config:
      schema: patient_data
