"""The aggregate tables, made fit to leave the building."""

from lesql.sharing.files import export

__all__ = ["export"]
