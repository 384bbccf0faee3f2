models:
  - name: lexis_edges
    description: >-
      Sums over the points where spells enter or leave a duration band, for each stratum, weight,
      band, kind, birth year and year.
