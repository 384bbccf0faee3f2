"""Design matrices with treatment contrasts, and a name for each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import polars as pl

from lesql.errors import LesqlError, listing
from lesql.labels import LOG_DURATION
from lesql.stats.arrays import Array, Mask, column
from lesql.stats.formula import Factor, Term, variables_of

MOST_COLUMNS = 500
MOST_ENTRIES = 200_000_000
# Harrell's quantiles: the outer ones for 3 to 7 knots, with the rest evenly between.
_OUTER_QUANTILE = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


@dataclass(frozen=True)
class Part:
    """A number, the indicator of a level, or the spline's bend at knot `bend`."""

    variable: str
    level: str | None = None
    bend: int | None = None

    @property
    def label(self) -> str | None:
        return self.level if self.bend is None else f"spline {self.bend + 1}"


@dataclass(frozen=True)
class Design:
    """A column is a product of parts; the intercept has none. `levels` begin with baselines."""

    columns: list[tuple[Part, ...]]
    levels: dict[str, list[str]]
    knots: dict[str, list[float]] = field(default_factory=dict)

    @property
    def names(self) -> list[tuple[str, str | None]]:
        return [name_of(parts) for parts in self.columns]

    def matrix(self, frame: pl.DataFrame) -> Array:
        if len(frame) * len(self.columns) > MOST_ENTRIES:
            raise LesqlError(
                f"{len(self.columns)} coefficients on {len(frame):,} cells is past the limit of "
                f"{MOST_ENTRIES:,} entries. Use fewer levels, or a random intercept."
            )
        codes = {name: self._codes(frame, name) for name in self.levels}
        matrix = np.ones((len(frame), len(self.columns)), order="F")
        for index, parts in enumerate(self.columns):
            for part in parts:
                if part.level is not None:
                    matrix[:, index] *= (
                        codes[part.variable] == self._places[part.variable][part.level]
                    )
                elif part.bend is None:
                    matrix[:, index] *= column(frame, part.variable)
                else:
                    matrix[:, index] *= spline(
                        column(frame, part.variable), self.knots[part.variable], part.bend
                    )
        return matrix

    def covers(self, frame: pl.DataFrame, variable: str) -> Mask:
        return self._codes(frame, variable) >= 0

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        return {
            name: {level: place for place, level in enumerate(found)}
            for name, found in self.levels.items()
        }

    @cached_property
    def _enums(self) -> dict[str, pl.Enum]:
        return {name: pl.Enum(levels) for name, levels in self.levels.items()}

    def _codes(self, frame: pl.DataFrame, variable: str) -> np.ndarray:
        """Each row's place among the variable's levels, or -1."""
        places = frame[variable].cast(self._enums[variable], strict=False).to_physical().to_numpy()
        return np.nan_to_num(places.astype(np.float32), nan=-1)


def name_of(parts: Sequence[Part]) -> tuple[str, str | None]:
    """The `variable` and `level` of a coefficient."""
    labels = [part.label for part in parts if part.label is not None]
    return ":".join(part.variable for part in parts) or "intercept", ":".join(labels) or None


def build_design(
    terms: Sequence[Term],
    frame: pl.DataFrame,
    order: Mapping[str, Sequence[str]],
    weights: Array,
    own_weights: Mapping[str, Array] | None = None,
) -> Design:
    """The design for the levels in `frame`. A variable that is constant there drops out.

    `order` lists each categorical variable's levels, preferred baseline first. `weights` place
    the knots of a spline, unless its variable has `own_weights`.
    """
    levels, knots, parts = {}, {}, {}
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        name = factor.variable
        present = set(frame[name].unique())
        if name in order:
            levels[name] = [level for level in order[name] if level in present]
            parts[factor] = [Part(name, level) for level in levels[name][1:]]
        elif len(present) == 1:
            parts[factor] = []
        else:
            if factor.knots:
                own = (own_weights or {}).get(name, weights)
                knots[name] = _place_knots(factor, column(frame, name), own)
            parts[factor] = numeric_parts(name, knots[name] if factor.knots else [])
    columns = [(), *(found for term in terms for found in product(*(parts[f] for f in term)))]
    if len(columns) > MOST_COLUMNS:
        raise LesqlError(
            f"{listing(variables_of(tuple(terms)))} make {len(columns):,} coefficients, past the "
            f"limit of {MOST_COLUMNS}. Use fewer levels, or a random intercept."
        )
    return Design(list(dict.fromkeys(columns)), levels, knots)


def numeric_parts(variable: str, knots: Sequence[float]) -> list[Part]:
    return [Part(variable), *(Part(variable, bend=bend) for bend in range(len(knots) - 2))]


def spline(values: Array, knots: Sequence[float], bend: int) -> Array:
    """Harrell's basis for a restricted cubic spline, which is linear past the outer knots."""
    knot, last_but_one, last = knots[bend], knots[-2], knots[-1]
    cubes = [np.maximum(values - at, 0) ** 3 for at in (knot, last_but_one, last)]
    tail = (cubes[1] * (last - knot) - cubes[2] * (last_but_one - knot)) / (last - last_but_one)
    return (cubes[0] - tail) / (last - knots[0]) ** 2


def first_dependent(matrix: Array) -> int | None:
    """The first column that is a mix of those before it."""
    return _first_dependent(_triangle(matrix))


def require_full_rank(design: Design, matrix: Array) -> None:
    triangle = _triangle(matrix)
    if (dependent := _first_dependent(triangle)) is None:
        return
    mix = np.linalg.solve(triangle[:dependent, :dependent], triangle[:dependent, dependent])
    variable, level = design.names[dependent]
    others = dict.fromkeys(design.names[index][0] for index in np.flatnonzero(np.abs(mix) > 1e-4))
    cause = f"cannot be told apart from {listing(others)}" if others else "has no data"
    raise LesqlError(
        f"the design is singular: {variable}{f' {level}' if level else ''} {cause}. Take one of "
        "them out of the formula, or merge levels."
    )


def _triangle(matrix: Array) -> Array:
    gram = matrix.T @ matrix
    lengths = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    # A square matrix with the same products between its columns, which is quick to factor.
    return np.linalg.qr(np.sqrt(np.maximum(values, 0))[:, None] * vectors.T).R


def _first_dependent(triangle: Array) -> int | None:
    return next(map(int, np.flatnonzero(np.abs(np.diag(triangle)) < 2e-6)), None)


def _place_knots(factor: Factor, values: Array, weights: Array) -> list[float]:
    if not isinstance(factor.knots, int):
        return list(factor.knots or ())
    outer = _OUTER_QUANTILE[factor.knots]
    quantiles = np.linspace(outer, 1 - outer, factor.knots)
    knots = np.quantile(values, quantiles, weights=weights, method="inverted_cdf")
    if len(set(knots)) < factor.knots:
        finer = ", or more bands if `durations` has few" * (factor.variable == LOG_DURATION)
        raise LesqlError(
            f"{factor.variable} has too few values for {factor.knots} knots. Use fewer{finer}."
        )
    return [float(knot) for knot in knots]
