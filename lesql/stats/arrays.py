"""Small helpers on arrays and frames."""

import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Z95 = 1.959963984540054


def totals(frame: pl.DataFrame, keys: Sequence[str], values: Sequence[str]) -> pl.DataFrame:
    """Sums by `keys`, sorted, and added in one order so that they repeat to the last bit."""
    keys = list(dict.fromkeys(keys))
    ordered = frame.select(*keys, *values).sort(*keys, *values)
    if ordered.is_empty():
        return ordered
    changes = ordered.select(pl.struct(keys).rle_id()).to_series().to_numpy() if keys else [0]
    starts = np.flatnonzero(np.diff(changes, prepend=-1.0))
    sums = {name: np.add.reduceat(column(ordered, name), starts) for name in values}
    return ordered[starts].with_columns(pl.Series(name, total) for name, total in sums.items())


def column(frame: pl.DataFrame, name: str) -> Array:
    """A column as floats, with NaN for null."""
    return frame[name].cast(pl.Float64).to_numpy()


def percentile_limits(draws: Array) -> Array:
    """The 2.5th and 97.5th on the last axis, as `np.percentile` gives them, but much faster."""
    if not draws.size:
        return np.full((2, *draws.shape[:-1]), np.nan)
    ordered = np.sort(draws)
    places = np.array([0.025, 0.975]) * (draws.shape[-1] - 1)
    below = places.astype(int)
    found = ordered[..., below] + (places - below) * (ordered[..., below + 1] - ordered[..., below])
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, found), -1, 0)


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose, and on nothing done before."""
    return np.random.default_rng([seed, zlib.crc32(repr(purpose).encode())])


def normal_draws(mean: Array, covariance: Array, count: int, rng: np.random.Generator) -> Array:
    """Multivariate normal draws, one in each column."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The symmetric root does not depend on the signs that the eigenvectors happen to get.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return mean[:, None] + scale[:, None] * (root @ rng.standard_normal((len(mean), count)))
