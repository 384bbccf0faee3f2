"""Moves between the levels of a changing covariate, with the time in the level that they leave."""

from collections.abc import Iterator, Sequence

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis

# What a move's sums are called in cells, whose events are deaths.
AS_DEATHS = {"moves": "deaths", "squared_weight_moves": "squared_weight_deaths"}


def moves_by_kind(
    named: NamedAnalysis,
    cells: ibis.Table,
    moves: ibis.Table,
    strata: ibis.Table,
    keys: Sequence[str],
) -> Iterator[tuple[str, str, pl.DataFrame]]:
    """For each move that occurs: its two levels, and its cells by `keys` and imputation."""
    name = named.analysis.changing
    assert name
    table = named.with_strata(moves, strata)
    # As in analysis_cells, a sliver of a duration counts in its neighbour.
    table = table.mutate(
        duration=table.exact_duration.clip(table.first_duration, table.last_duration),
        _to_level=table.to_level,
        _first_moves=table.first_moves,
    )
    keys = list(dict.fromkeys(["imputation", name, *keys]))
    time = named.cells(cells, keys, ["person_years"])
    counts = named.summed(table, [*keys, "_to_level"], [*AS_DEATHS, "_first_moves"])
    levels = named.analysis.in_order(name, set(time[name]) | set(counts["_to_level"]))
    kinds = counts.partition_by(name, "_to_level", as_dict=True)
    for kind in ((left, reached) for left in levels for reached in levels):
        if kind in kinds:
            own = time.filter(pl.col(name) == kind[0])
            rows = own.join(kinds[kind].drop("_to_level"), keys, "left", maintain_order="left")
            yield *kind, rows.fill_null(0).rename(AS_DEATHS)
