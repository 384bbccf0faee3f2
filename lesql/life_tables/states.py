"""Complete life tables in which patients move between the levels of a changing covariate."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lesql.fitting.fit import Fit
from lesql.fitting.moves import Move
from lesql.labels import TOP_AGE
from lesql.life_tables.complete import Complete, Years
from lesql.life_tables.flags import Flag
from lesql.life_tables.methods import Expectancies
from lesql.life_tables.rates import ModelRates, RateSource
from lesql.stats import complete, states
from lesql.stats.arrays import Array
from lesql.stats.complete import Start
from lesql.stats.formula import variables_of
from lesql.study import terms
from lesql.study.durations import duration_levels
from lesql.study.schema import SINCE_LEVELS, Analysis, Extrapolate, Model


class MoveRates:
    """The rates of every kind of move between `levels`, with their draws."""

    def __init__(
        self,
        analysis: Analysis,
        moves: list[Move],
        levels: list[str],
        year: int,
        draws: int,
        seed: int,
    ) -> None:
        self.levels, self.count = levels, draws
        has_duration = "duration" in variables_of(terms.move_terms(analysis))
        self.bands = duration_levels(analysis) if has_duration else [0.0]
        plain = analysis.model_copy(update={"model": Model(kind="poisson", formula="1")})

        def source(fit: Fit) -> ModelRates:
            return ModelRates(plain, [fit], year, draws, seed)

        self.kinds = {
            (levels.index(move.from_level), levels.index(move.to_level)): (
                source(move.fit or move.constant),
                source(move.constant),
            )
            for move in moves
            if {move.from_level, move.to_level} <= set(levels)
        }
        links = np.eye(len(levels))
        for kind in self.kinds:
            links[kind] = 1
        # Only `after` a date is for good.
        is_since = analysis.covariates[analysis.changing or ""].since
        self.can_be_left = np.array([not is_since or level != SINCE_LEVELS[1] for level in levels])
        # Whether each row's level can ever lead to each column's.
        self.reaches = np.linalg.matrix_power(links, len(levels)) > 0

    def at(self, patterns: pl.DataFrame, band: float, ages: Sequence[int]) -> Array:
        """Ages by patterns by draws by the level that is left by the one that is reached."""
        size, zero = len(self.levels), np.zeros((len(ages), len(patterns)))
        rates = np.zeros((*zero.shape, 1 + self.count, size, size))
        for (left, reached), (fitted, constant) in self.kinds.items():
            found = fitted.at(patterns, band, ages, zero)
            values = found.values.copy()
            values[..., 0][found.flags & Flag.BOUNDARY > 0] = 0
            if np.isnan(values).any():
                values = np.where(
                    np.isnan(values), constant.at(patterns, band, ages, zero).values, values
                )
            rates[..., left, reached] = values
        return rates


class MultiState(Complete):
    """`patterns` have every level for each of the others' combinations, in the order of `moves`."""

    def __init__(
        self,
        analysis: Analysis,
        source: RateSource,
        patterns: pl.DataFrame,
        references: Array,
        starts: Sequence[Start],
        rules: Sequence[Extrapolate],
        moves: MoveRates,
    ) -> None:
        super().__init__(analysis, source, patterns, references, starts, rules)
        self.moves, self.size = moves, len(moves.levels)
        others = patterns.gather_every(self.size)
        self.move_rates = [
            dict(zip(ages, moves.at(others, band, ages), strict=True)) if ages else {}
            for band, ages in zip(
                moves.bands, complete.needed_ages(moves.bands, starts), strict=True
            )
        ]
        leaving = [rates[:, 0].sum(axis=-1) for band in self.move_rates for rates in band.values()]
        is_stuck = (np.min(leaving, axis=0) == 0) & moves.can_be_left
        self._stuck = (is_stuck.ravel() * Flag.NEVER_LEFT).astype(np.int32)
        # A year's step, under the death rates that it was last worked out for. Most recur.
        self._steps: dict[object, tuple[Array, Array]] = {}

    def under(self, rule: Extrapolate | None, start: Start, modelled: Years) -> Years:
        """The rule changes each level's death rates, and patients then move between the levels."""
        held = super().under(rule, start, modelled)
        years, count, draws = held.rates.shape
        deaths = held.rates.reshape(years, -1, self.size, draws).swapaxes(2, 3)
        lacks_rate = np.isnan(deaths[..., 0, :]).any(axis=0)
        deaths = np.where(np.isnan(deaths), 1, np.maximum(deaths, 1e-12))
        select = complete.select_years(self.moves.bands, start)
        bands = [select.get(age, {-1: 1.0}) for age in range(start[0], TOP_AGE + 1)]
        steps = (self._step(start[0] + n, bands[n], deaths[n]) for n in range(years - 1))
        rates, lived = states.followed(steps, self._generator(TOP_AGE, bands[-1], deaths[-1]))
        rates = rates.swapaxes(2, 3).reshape(years, count, draws)
        lived = lived.transpose(0, 2, 3, 1).reshape(count, self.size, draws)
        is_unknown = (lacks_rate @ self.moves.reaches.T).ravel()
        rates[:, is_unknown], lived[is_unknown] = np.nan, np.nan
        return Years(rates, held.reference, self._flags(held.flags | self._stuck), lived)

    def _generator(self, age: int, bands: dict[int, float], deaths: Array) -> Array:
        parts = [share * self.move_rates[band][age] for band, share in bands.items()]
        return states.generator_matrix(sum(parts[1:], parts[0]), deaths)

    def _step(self, age: int, bands: dict[int, float], deaths: Array) -> Array:
        key = age, *bands.items()
        if key not in self._steps or not np.array_equal(self._steps[key][0], deaths):
            self._steps[key] = (
                deaths.copy(),
                states.exponential(self._generator(age, bands, deaths)),
            )
        return self._steps[key][1]

    def _flags(self, own: np.ndarray) -> np.ndarray:
        """A level shares the doubts about every level that it can lead to."""
        by_level = own.reshape(len(own), -1, 1, self.size)
        lacks_data = (by_level & Flag.NO_DATA) > 0
        passed_on = np.where(lacks_data, Flag.LEVEL_WITHOUT_RATE, by_level) * self.moves.reaches
        return (own | np.bitwise_or.reduce(passed_on, axis=-1).reshape(own.shape)).astype(np.int32)

    def expectancies(self, followed_years: Array) -> Expectancies:
        return self._one_by_one(followed_years)
