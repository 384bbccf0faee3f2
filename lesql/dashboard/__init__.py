"""A Superset dashboard of the results that were exported to PostgreSQL."""

from lesql.dashboard.bundle import write_dashboard

__all__ = ["write_dashboard"]
