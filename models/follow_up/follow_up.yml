models:
  - name: follow_up
    description: >-
      Each analysis, imputation, included patient and episode. Patients with weight 0 keep their
      row.
    config:
      materialized: lesql_view
      schema: patient_data
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, imputation, patient_id, episode]
    columns:
      - name: analysis
        description: The analysis' name in the study file.
      - name: patient_id
        description: The patient's ID in the extract.
      - name: episode
        description: >-
          From 1. A new one begins where a level changes, and under time-varying weights at the
          last visit.
      - name: start_date
        description: The date from which duration runs.
      - name: entry_date
        description: When the episode begins.
      - name: exit_date
        description: When it ends.
      - name: exit_reason
        description: >-
          died, transferred, lost, in_care, continued in the next episode, or not_followed, where
          nothing is left of the follow-up.
      - name: lost
        description: Whether the patient is lost to follow-up.
      - name: imputation
        description: The imputation, from 1; always 1 without imputation.
      - name: died
        description: Whether the episode ends in death.
      - name: weight
        description: The episode's weight.
      - name: changing_level
        description: The episode's level of the covariate that changes; null without one.
