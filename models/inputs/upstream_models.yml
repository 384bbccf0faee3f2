models:
  - name: upstream_models
    description: >-
      One row. It waits for the models named in the variable lesql_inputs, which prepare the extract
      in a user's own project.
    columns:
      - name: models
        description: How many there are.
