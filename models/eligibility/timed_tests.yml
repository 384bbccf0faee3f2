models:
  - name: timed_tests
    description: >-
      Each cohort and test near a start or landmark. It is stored because joining and grouping at
      once need too much memory.
    config:
      schema: patient_data
