"""What the dbt Python models call: pulls aggregates, applies `lesql.stats`, returns tables."""
