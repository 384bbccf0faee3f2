"""The aggregate tables, made fit to leave the building."""

from lesql.sharing.exporting import export

__all__ = ["export"]
