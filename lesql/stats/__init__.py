"""Statistics as plain functions on arrays and frames. Nothing here knows of dbt or DuckDB."""
