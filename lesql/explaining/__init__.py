"""One patient's way from the extract to the cells, in words."""

from lesql.explaining.story import explain

__all__ = ["explain"]
