models:
  - name: repeated_events
    description: The last row of each visit or test that is listed more than once.
    config:
      schema: patient_data
