models:
  - name: fitted_moves
    description: The fit of each kind of move, where a life table has a changing level.
    config:
      materialized: lesql_table
      meta:
        asked_by: may_change
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: from_level
        data_type: varchar
        description: The level that is left.
      - name: to_level
        data_type: varchar
        description: The level that is reached.
      - name: fit
        data_type: varchar
        description: The fit of the formula, as JSON; null if it has too few moves.
      - name: constant
        data_type: varchar
        description: The fit of one rate for everyone, as JSON.
