models:
  - name: settled_patients
    description: >-
      Each cohort's patients who pass every rule but the gap rule and the landmark, once the input
      has passed its checks. Weights and imputations are fitted to them.
    config:
      materialized: lesql_view
      schema: patient_data
