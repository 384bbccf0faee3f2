"""One HTML file with the results, which works offline and prints."""

from lesql.report.page import write_report

__all__ = ["write_report"]
