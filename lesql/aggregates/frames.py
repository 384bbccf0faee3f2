"""Small reshapings of Polars frames."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import polars as pl

from lesql.labels import ALL, band_labels, number_label

if TYPE_CHECKING:
    import ibis


def pulled(table: "ibis.Table") -> pl.DataFrame:
    """As `to_polars`, which would import pandas, and so add a twentieth to a small run."""
    from ibis.expr.operations import InMemoryTable  # Reports use this file, and need no Ibis.

    backend = table.get_backend()
    if backend.name != "duckdb" or table.op().find(InMemoryTable):
        return table.to_polars()
    # DuckDB gives a sum of integers as a decimal with no places, whose ratios Polars would round.
    return backend.con.sql(backend.compile(table)).pl().cast(dict(table.schema().to_polars()))


def band(column: str, edges: Sequence[float]) -> pl.Expr:
    """The label of the band that holds each value."""
    index = pl.sum_horizontal((pl.col(column) >= edge).cast(pl.Int32) for edge in edges) - 1
    return index.replace_strict(
        dict(enumerate(band_labels(edges))), default=None, return_dtype=pl.String
    )


def duration_labels(frame: pl.DataFrame) -> pl.DataFrame:
    """`duration` as a level for a formula, with its lower edge kept as `duration_from`."""
    labels = {edge: number_label(edge) for edge in frame["duration"].unique()}
    return frame.with_columns(
        duration=pl.col("duration").replace_strict(labels, return_dtype=pl.String),
        duration_from="duration",
    )


def pooled_over(frame: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    return frame.with_columns(pl.lit(ALL).alias(name) for name in columns)


def crossed(first: pl.DataFrame, *others: pl.DataFrame) -> pl.DataFrame:
    """Every combination of the frames' rows, with the last frame's varying fastest."""
    for other in others:
        first = first.join(other, how="cross", maintain_order="left_right")
    return first


def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pl.concat(filled, how="diagonal_relaxed") if filled else pl.DataFrame()


def from_rows(rows: Iterable[Mapping[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(list(rows), infer_schema_length=None)
