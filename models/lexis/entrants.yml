models:
  - name: entrants
    description: Entrants for each stratum, whole age at entry, and quarter-year since the start.
    config:
      meta:
        asked_by: life_table.entrants
