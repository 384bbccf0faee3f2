models:
  - name: band_references
    description: >-
      For each age band of a rates table, the death rate of the reference's stationary population.
