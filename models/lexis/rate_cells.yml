models:
  - name: rate_cells
    description: Each cohort and row of a rates table, with its stratum.
