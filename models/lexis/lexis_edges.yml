models:
  - name: lexis_edges
    description: >-
      Sums over the spells' signed edges, for each stratum, weight, kind of edge, range of
      anniversaries, birth year and year.
