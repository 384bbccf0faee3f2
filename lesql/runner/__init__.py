"""Calls the dbt project from an installed package, and keeps earlier results safe meanwhile."""
