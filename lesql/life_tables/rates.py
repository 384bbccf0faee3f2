"""Mortality rates for covariate patterns: predicted by a model, or observed in age bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lesql.aggregates.frames import band, crossed
from lesql.aggregates.memory import once
from lesql.fitting.coefficients import SPARSE_STD_ERROR
from lesql.fitting.fit import Fit, matching, matching_any
from lesql.labels import LOG_DURATION, number_label
from lesql.life_tables.flags import Flag
from lesql.stats.arrays import Array, Mask, column, generator
from lesql.study import terms
from lesql.study.durations import log_midpoints
from lesql.study.schema import Analysis

Flags = NDArray[np.int32]
# The lower edge of a band of durations. A model also takes one for each age.
Bands = float | Sequence[float]
# A rate of exp(5) a year is death within days; capping there keeps far extrapolations finite.
_HIGHEST_LOG_RATE = 5
_VAGUE_STD_ERROR = 3
_FEW_DEATHS = 9
# Without a reference, no draw is below this share of the estimate, or it could live for ever.
_LOWEST_SHARE = 0.02
_WITHOUT_LEVEL = {
    "age_band": Flag.EMPTY_BAND,
    "duration": Flag.NO_FOLLOW_UP,
    "period": Flag.NO_PERIOD,
}


@dataclass(frozen=True)
class Rates:
    """`values` is ages by patterns by the point estimate and its draws; NaN where there is none."""

    values: Array
    flags: Flags
    # The effective number of deaths behind each observed rate.
    deaths: Array | None = None


class RateSource(Protocol):
    def at(
        self, patterns: pl.DataFrame, duration: Bands, ages: Sequence[int], reference: Array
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
        self.logs = log_midpoints(analysis)
        self.factors = [f.level_factors(d, seed) for f, d in zip(fits, self.draws, strict=True)]
        self._known_times: dict[tuple[float, ...], pl.DataFrame] = {}

    def at(
        self, patterns: pl.DataFrame, duration: Bands, ages: Sequence[int], reference: Array
    ) -> Rates:
        edges = np.broadcast_to(np.array(duration, dtype=float), len(ages))
        times = once(self._known_times, (*ages, *edges), lambda: self._times(ages, edges.tolist()))
        grid = crossed(times, patterns)
        edges = np.repeat(edges, len(patterns))
        background = reference.reshape(-1, 1)
        values: Array | None = None
        is_followed = np.isin(edges, [edge for fit in self.fits for edge in fit.durations])
        flags = np.where(is_followed, Flag.NO_DATA, Flag.NO_FOLLOW_UP).astype(np.int32)
        for fit, draws, factors in zip(self.fits, self.draws, self.factors, strict=True):
            in_group, in_span = fit.applies_to(grid), np.isin(edges, fit.durations)
            flags[in_group & ~in_span & (flags == Flag.NO_DATA)] = Flag.NO_FOLLOW_UP
            if not (rows := in_group & in_span).any():
                continue
            predicted, flags[rows] = self._predict(
                fit, grid.filter(rows), background[rows], draws, factors
            )
            if rows.all():
                values = predicted
            else:
                values = np.full((len(grid), 1 + self.count), np.nan) if values is None else values
                values[rows] = predicted
        if values is None:
            values = np.full((len(grid), 1 + self.count), np.nan)
        return Rates(values.reshape(*reference.shape, -1), flags.reshape(reference.shape))

    def _times(self, ages: Sequence[int], edges: list[float]) -> pl.DataFrame:
        """Every variable of time that a formula can hold."""
        labels = {edge: number_label(edge) for edge in set(edges)}
        columns = [
            pl.Series("age", ages, pl.Int32),
            pl.Series("duration", [*map(labels.get, edges)]),
        ]
        if self.analysis.is_smooth:
            columns.append(pl.Series(LOG_DURATION, [self.logs[edge] for edge in edges]))
        times = pl.DataFrame(columns).with_columns(year=self.year)
        return times.with_columns(
            age_band=band("age", self.analysis.age_edges),
            period=band("year", self.analysis.period_edges),
        )

    def _predict(
        self, fit: Fit, grid: pl.DataFrame, reference: Array, draws: Array, factors: list[Array]
    ) -> tuple[Array, Flags]:
        unknown = _lacking_levels(fit, grid)
        on_boundary = fit.on_boundary(grid)
        # An uncertain level's own draws stand in for those of its centre.
        level = np.full(len(grid), -1)
        for place, uncertain in reversed(list(enumerate(fit.uncertain))):
            level[matching(grid, uncertain.levels)] = place
        centres = np.array([*(each.centre for each in fit.uncertain), 0 * draws[:, 0]])[level]
        rates, is_rough, is_vague = _drawn_rates(fit, grid, centres, draws)
        for place in np.unique(level[level >= 0]):
            rates[level == place] *= factors[place]
        rates[on_boundary & (level < 0)] = 0
        is_sparse = (is_rough | (level >= 0)) & ~on_boundary
        if self.analysis.model.kind == "excess_hazard":
            rates += reference
        else:
            if self.analysis.model.kind == "relative_mortality":
                rates *= reference
            point = rates[is_sparse, :1]
            floor = np.minimum(reference[is_sparse], point)
            floor = np.where(np.isnan(floor), _LOWEST_SHARE * point, floor)
            rates[is_sparse] = np.maximum(rates[is_sparse], floor)
            rates[on_boundary] = np.fmax(rates[on_boundary], reference[on_boundary])
        rates[unknown > 0] = np.nan
        flags = self._thin_data(fit, grid) | np.select(
            [on_boundary, is_sparse, is_vague], [Flag.BOUNDARY, Flag.SPARSE, Flag.VAGUE], 0
        )
        return rates, np.where(unknown > 0, unknown, flags).astype(np.int32)

    def _thin_data(self, fit: Fit, grid: pl.DataFrame) -> Flags:
        last = {"duration": number_label(self.analysis.durations[-1])}
        periods = [levels for levels in fit.nearly_empty if "period" in levels]
        flags = matching_any(grid, periods) * Flag.NEARLY_EMPTY_PERIOD
        if last in fit.nearly_empty and "duration" in terms.model_variables(self.analysis):
            flags |= matching(grid, last) * Flag.NEARLY_EMPTY_DURATION
        if fit.years and not fit.years[0] <= self.year <= fit.years[1]:
            flags |= Flag.OUTSIDE_YEARS
        return flags.astype(np.int32)


def _lacking_levels(fit: Fit, grid: pl.DataFrame) -> Flags:
    flags = np.zeros(len(grid), np.int32)
    for variable in fit.design.levels:
        at_boundary = [levels[variable] for levels in fit.boundary if variable in levels]
        is_known = fit.design.covers(grid, variable)
        if at_boundary:
            is_known |= grid[variable].is_in(at_boundary).to_numpy()
        flags[~is_known] |= _WITHOUT_LEVEL.get(variable, Flag.NO_DATA)
    return flags


def _drawn_rates(
    fit: Fit, grid: pl.DataFrame, centres: Array, draws: Array
) -> tuple[Array, Mask, Mask]:
    """The modelled rates, whose draws vary only as each row differs from its centre.

    Also where they are rough at the usual age, and where they are vague only far from it.
    """
    matrix = fit.design.matrix(grid)
    point, matrix = matrix @ draws[:, 0], matrix - centres
    used = matrix.any(axis=0)  # A batch of patterns has few of a covariate's many levels.
    matrix, covariance = matrix[:, used], fit.covariance[np.ix_(used, used)]
    spread = np.sum(matrix @ covariance * matrix, axis=1)
    is_rough = spread > SPARSE_STD_ERROR**2
    if fit.typical and is_rough.any():
        typical = fit.design.matrix(grid.with_columns(**fit.typical)) - centres
        is_rough &= np.sum(typical @ fit.covariance * typical, axis=1) > SPARSE_STD_ERROR**2
    # With the point estimate as one more column, a single product gives every predictor.
    steps = np.vstack([draws[used] - draws[used, :1], np.ones(draws.shape[1])])
    predictor = np.column_stack([matrix, point]) @ steps
    deviation = predictor[is_rough] - predictor[is_rough, :1]
    rates = np.exp(np.minimum(predictor, _HIGHEST_LOG_RATE, out=predictor), out=predictor)
    # So wide a likelihood is close to normal in the rate, not in its log.
    rates[is_rough] = rates[is_rough, :1] * np.maximum(1 + deviation, 0)
    return rates, is_rough, spread > _VAGUE_STD_ERROR**2


class ObservedRates:
    def __init__(self, analysis: Analysis, observed: pl.DataFrame, draws: int, seed: int) -> None:
        """`observed` is from `observed_rates`, by pattern, age band and duration."""
        self.edges, self.seed = analysis.age_edges, seed
        self.observed = observed.drop_nulls("rate")
        self.is_bootstrap = terms.draws_whole_deaths(analysis)
        self.count = draws if self.observed["effective_deaths"].null_count() == 0 else 0

    def at(
        self, patterns: pl.DataFrame, duration: Bands, ages: Sequence[int], reference: Array
    ) -> Rates:
        assert not isinstance(duration, Sequence)
        bands = pl.DataFrame({"age": self.edges}).select(age_band=band("age", self.edges))
        grid = crossed(bands, patterns).join(
            self.observed.filter(duration=duration),
            on=["age_band", *patterns.columns],
            how="left",
            maintain_order="left",
        )
        shape = (len(self.edges), len(patterns))
        rates, deaths, person_years = (
            column(grid, name).reshape(shape)
            for name in ("rate", "effective_deaths", "person_years")
        )
        rng = generator(self.seed, patterns.row(0), float(duration))
        counts = np.nan_to_num(deaths)[..., None]
        if self.is_bootstrap:
            drawn = rng.poisson(counts, (*shape, self.count)).astype(float)
        else:
            # Between the gamma distributions of the two exact limits, for all bands at once.
            drawn = rng.gamma(counts + generator(self.seed, "mid-p").random(self.count))
        with np.errstate(divide="ignore", invalid="ignore"):
            one_death = np.where(deaths > 0, rates / deaths, 1 / person_years)
        values = np.concatenate([rates[..., None], one_death[..., None] * drawn], axis=-1)
        # A draw with no deaths in the open band would live for ever.
        stand_in = np.where(np.isnan(reference[-1]), one_death[-1], reference[-1])
        values[-1, :, 1:] = np.where(values[-1, :, 1:] == 0, stand_in[:, None], values[-1, :, 1:])
        # Nor may one of a few deaths reach far below the reference, as in a model's sparse level.
        floor = np.nan_to_num(np.minimum(reference[-1], rates[-1])) * (deaths[-1] < _FEW_DEATHS)
        values[-1] = np.maximum(values[-1], floor[:, None])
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
