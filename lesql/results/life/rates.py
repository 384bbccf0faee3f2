"""Mortality rates for covariate patterns: predicted by a model, or observed in age bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lesql.labels import number_label
from lesql.results.aggregates import band, crossed
from lesql.results.coefficients import SPARSE_STD_ERROR
from lesql.results.fit import Fit
from lesql.results.life.flags import Flag
from lesql.stats.arrays import Array, column, generator
from lesql.study.schema import Analysis

Flags = NDArray[np.int32]
# A rate of exp(5) a year is death within days; capping there keeps far extrapolations finite.
_HIGHEST_LOG_RATE = 5
_VAGUE_STD_ERROR = 3


@dataclass(frozen=True)
class Rates:
    """`values` is ages by patterns by the point estimate and its draws; NaN where there is none."""

    values: Array
    flags: Flags
    # The effective number of deaths behind each observed rate.
    deaths: Array | None = None


class RateSource(Protocol):
    def at(
        self, patterns: pl.DataFrame, duration: float, ages: Sequence[int], reference: Array
    ) -> Rates:
        """`reference` is ages by patterns, and NaN in a study without one."""
        ...


class ModelRates:
    def __init__(
        self, analysis: Analysis, fits: list[Fit], year: int, draws: int = 0, seed: int = 0
    ) -> None:
        self.analysis, self.fits, self.year = analysis, fits, year
        self.count = 0 if analysis.model.coefficients else draws
        self.draws = [fit.draws(self.count, seed) for fit in fits]

    def at(
        self, patterns: pl.DataFrame, duration: float, ages: Sequence[int], reference: Array
    ) -> Rates:
        grid = crossed(pl.DataFrame({"age": ages}, {"age": pl.Int32}), patterns)
        grid = grid.with_columns(
            year=self.year, duration=pl.lit(number_label(duration))
        ).with_columns(
            age_band=band("age", self.analysis.age_bands or [0]),
            period=band("year", self.analysis.periods or [0]),
        )
        background = reference.reshape(-1, 1)
        values: Array | None = None
        is_followed = any(duration in fit.durations for fit in self.fits)
        flags = np.full(len(grid), Flag.NO_DATA if is_followed else Flag.NO_FOLLOW_UP, np.int32)
        for fit, draws in zip(self.fits, self.draws, strict=True):
            rows = fit.applies_to(grid)
            if not rows.any():
                continue
            if duration not in fit.durations:
                flags[rows & (flags == Flag.NO_DATA)] = Flag.NO_FOLLOW_UP
                continue
            predicted, flags[rows] = self._predict(fit, draws, grid.filter(rows), background[rows])
            if rows.all():
                values = predicted
            else:
                values = np.full((len(grid), 1 + self.count), np.nan) if values is None else values
                values[rows] = predicted
        if values is None:
            values = np.full((len(grid), 1 + self.count), np.nan)
        return Rates(values.reshape(*reference.shape, -1), flags.reshape(reference.shape))

    def _predict(
        self, fit: Fit, draws: Array, grid: pl.DataFrame, reference: Array
    ) -> tuple[Array, Flags]:
        flags = np.zeros(len(grid), np.int32)
        for variable in fit.design.levels:
            lacking = {"age_band": Flag.EMPTY_BAND, "duration": Flag.NO_FOLLOW_UP}.get(
                variable, Flag.NO_DATA
            )
            at_boundary = [levels[variable] for levels in fit.boundary if variable in levels]
            flags[
                ~fit.design.covers(grid, variable) & ~grid[variable].is_in(at_boundary).to_numpy()
            ] |= lacking
        is_unknown = flags > 0
        matrix = fit.design.matrix(grid)
        used = matrix.any(axis=0)  # A batch of patterns has few of a covariate's many levels.
        matrix, covariance = matrix[:, used], fit.covariance[np.ix_(used, used)]
        spread = np.sum(matrix @ covariance * matrix, axis=1)
        is_sparse = spread > SPARSE_STD_ERROR**2
        if fit.typical and is_sparse.any():
            # Far from the observed ages every prediction is vague, without being sparse.
            typical = fit.design.matrix(grid.with_columns(**fit.typical))
            is_sparse &= np.sum(typical @ fit.covariance * typical, axis=1) > SPARSE_STD_ERROR**2
        predictor = matrix @ draws[used]
        deviation = predictor[is_sparse] - predictor[is_sparse, :1]
        rates = np.exp(np.minimum(predictor, _HIGHEST_LOG_RATE, out=predictor), out=predictor)
        # Near the boundary the likelihood is close to normal in the rate, not in its log.
        rates[is_sparse] = rates[is_sparse, :1] * np.maximum(1 + deviation, 0)
        if self.analysis.model.kind == "excess_hazard":
            rates += reference
        else:
            rates[is_sparse] = np.maximum(
                rates[is_sparse], np.fmin(reference[is_sparse], rates[is_sparse, :1])
            )
        on_boundary = fit.on_boundary(grid) & ~is_unknown
        rates[on_boundary] = np.nan_to_num(reference[on_boundary])
        rates[is_unknown] = np.nan
        flags[(spread > _VAGUE_STD_ERROR**2) & ~is_sparse & ~is_unknown] = Flag.VAGUE
        flags[on_boundary] = Flag.BOUNDARY
        flags[is_sparse & ~on_boundary & ~is_unknown] = Flag.SPARSE
        return rates, flags


class ObservedRates:
    def __init__(self, analysis: Analysis, observed: pl.DataFrame, draws: int, seed: int) -> None:
        """`observed` is from `observed_rates`, by pattern, age band and duration."""
        self.edges, self.seed = analysis.age_bands or [0], seed
        self.observed = observed.drop_nulls("rate")
        self.count = draws if self.observed["effective_deaths"].null_count() == 0 else 0

    def at(
        self, patterns: pl.DataFrame, duration: float, ages: Sequence[int], reference: Array
    ) -> Rates:
        bands = pl.DataFrame({"age": self.edges}).select(age_band=band("age", self.edges))
        grid = crossed(bands, patterns).join(
            self.observed.filter(duration=duration),
            on=["age_band", *patterns.columns],
            how="left",
            maintain_order="left",
        )
        shape = (len(self.edges), len(patterns))
        rates, deaths = (column(grid, name).reshape(shape) for name in ("rate", "effective_deaths"))
        rng = generator(self.seed, patterns.row(0), float(duration))
        counts = np.nan_to_num(deaths)[..., None]
        drawn = rng.poisson(counts, (*shape, self.count)) / np.where(counts > 0, counts, 1)
        values = rates[..., None] * np.concatenate([np.ones((*shape, 1)), drawn], axis=-1)
        # A draw with no deaths in the open band would live for ever.
        one_death = rates[-1] / np.maximum(counts[-1, :, 0], 1)
        stand_in = np.where(np.isnan(reference[-1]), one_death, reference[-1])
        values[-1, :, 1:] = np.where(values[-1, :, 1:] == 0, stand_in[:, None], values[-1, :, 1:])
        is_followed = (self.observed["duration"] == duration).any()
        flags = np.where(
            np.isnan(rates), Flag.EMPTY_BAND if is_followed else Flag.NO_FOLLOW_UP, 0
        ).astype(np.int32)
        is_absent = patterns.join(
            self.observed.select(*patterns.columns).unique().with_columns(_is_known=True),
            on=patterns.columns,
            how="left",
            maintain_order="left",
        )["_is_known"].is_null()
        flags[:, is_absent.to_numpy()] = Flag.NO_DATA
        index = np.searchsorted(self.edges, ages, side="right") - 1
        return Rates(values[index], flags[index], deaths[index])


def fill_gaps(rates: Rates, reference: Array, is_open: NDArray[np.bool_]) -> Rates:
    """An empty band, or an open one with no deaths, takes the reference rate if there is one."""
    values, flags = rates.values, rates.flags.copy()
    deathless = is_open[:, None] & (values[..., 0] == 0)
    flags[deathless] |= Flag.OPEN_BAND_WITHOUT_DEATHS
    gaps = deathless | (flags == Flag.EMPTY_BAND)
    values[gaps] = reference[gaps][:, None]
    flags[gaps & ~np.isnan(reference)] = Flag.TOOK_REFERENCE
    return Rates(values, flags, None if rates.deaths is None else np.where(gaps, 0, rates.deaths))
