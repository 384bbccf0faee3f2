name: lesql
profile: lesql
require-dbt-version: ">=1.11.0"

test-paths: [tests/dbt]
# Python reads seeds/ directly, so that `dbt run` needs no `dbt seed` first.
seed-paths: []

flags:
  send_anonymous_usage_stats: false

on-run-end: "{{ lesql.finish_run() }}"

models:
  lesql:
    +materialized: lesql_table
    +schema: lesql_work
    results:
      +schema: main
