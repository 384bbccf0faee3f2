models:
  - name: spell_anniversaries
    description: >-
      Each spell and offset of the duration edges, with the anniversaries that the spell reaches.
    config:
      materialized: lesql_view
      schema: patient_data
