"""Which variables are nested in others among the included patients, as programmes in regions."""

from collections.abc import Sequence

import polars as pl


def fixes(patients: pl.DataFrame, fine: str, coarse: str) -> bool:
    """Whether the level of one variable fixes that of another, which varies."""
    pairs = patients.select(fine=fine, coarse=coarse).unique()
    return pairs["coarse"].n_unique() > 1 and pairs["fine"].n_unique() == len(pairs)


def are_nested(patients: pl.DataFrame, first: str, second: str) -> bool:
    return fixes(patients, first, second) or fixes(patients, second, first)


def existing(patterns: pl.DataFrame, patients: pl.DataFrame, pair: Sequence[str]) -> pl.DataFrame:
    """The patterns whose two levels some patient has. Levels that nobody has at all are kept."""
    unseen = pl.any_horizontal(~pl.col(name).is_in(patients[name].implode()) for name in pair)
    seen = patients.select(pair).unique().with_columns(_is_seen=True)
    joined = patterns.join(seen, on=pair, how="left", maintain_order="left")
    return joined.filter(pl.col("_is_seen") | unseen).drop("_is_seen")
