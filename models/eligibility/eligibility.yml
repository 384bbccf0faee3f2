models:
  - name: eligibility
    description: Each analysis and patient, with the baseline values and any reason for exclusion.
    config:
      materialized: lesql_view
      schema: patient_data
    columns:
      - name: analysis
        description: The analysis' name in the study file.
      - name: patient_id
        description: The patient's ID in the extract.
      - name: baseline_cd4
        description: CD4 count at the start, before any imputation.
      - name: baseline_viral_load
        description: Viral load at the start.
      - name: landmark_cd4
        description: CD4 count at the landmark.
      - name: landmark_viral_load
        description: Viral load at the landmark.
      - name: exclusion_reason
        description: The first reason that applies; null if included.
