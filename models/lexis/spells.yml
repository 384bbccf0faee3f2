models:
  - name: spells
    description: Each episode that has weight and exposure or a death, with its dates as ticks.
    config:
      materialized: lesql_view
      schema: patient_data
