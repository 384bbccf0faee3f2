models:
  - name: faulty_events
    description: >-
      Each visit or test with a missing, future or mistyped date, or an implausible value.
    config:
      schema: patient_data
