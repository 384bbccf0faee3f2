"""All that knows dbt: the runner, the bridge to Python models, and the record of a run."""
