"""Other databases than DuckDB, as sources and destinations: their URLs and connections."""
