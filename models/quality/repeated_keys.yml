models:
  - name: repeated_keys
    description: Each row of a patient or programme that has more than one.
    config:
      schema: patient_data
