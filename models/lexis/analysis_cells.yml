models:
  - name: analysis_cells
    description: >-
      Each analysis' cells with their levels and reference rate, including those below its first age
      band or period.
    config:
      materialized: lesql_view
