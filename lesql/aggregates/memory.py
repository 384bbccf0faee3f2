"""Keeps work that is asked for again, such as the sums of analyses that differ only in model."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import polars as pl

# Larger sums are asked for again, so that memory does not grow with the number of analyses.
_MOST_ROWS = 100_000
_kept: ContextVar[dict[Hashable, pl.DataFrame] | None] = ContextVar("sums", default=None)
Key = TypeVar("Key")
Result = TypeVar("Result")


def once(memory: dict[Key, Result], key: Key, work: Callable[[], Result]) -> Result:
    if key not in memory:
        memory[key] = work()
    return memory[key]


@contextmanager
def sharing_sums() -> Iterator[None]:
    """For a block in which the tables are the SQL models' own, and do not change."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def shared(key: Hashable, work: Callable[[], pl.DataFrame]) -> pl.DataFrame:
    """`key` must hold all that the result depends on. Outside `sharing_sums`, nothing is kept."""
    kept = _kept.get()
    if kept is not None and key in kept:
        return kept[key]
    frame = work()
    if kept is not None and len(frame) <= _MOST_ROWS:
        kept[key] = frame
    return frame
