models:
  - name: plain_views
    description: The views that this model makes among the results, which an export makes alike.
    config:
      materialized: lesql_table
      schema: lesql_work
    columns:
      - name: name
        data_type: varchar
        description: The view's name.
