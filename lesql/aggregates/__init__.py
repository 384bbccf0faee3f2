"""One analysis' share of the SQL models' aggregates, as frames."""
