"""The analysis' regression, by Fisher scoring on the known cells.

A random intercept is taken as fixed effects, which hundreds of deaths in each programme hardly
shrink, and a Cox model as a Poisson one with many durations.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize, stats
from scipy.interpolate import CubicSpline

from lesql.stats.arrays import Array
from lesql.study.schema import Analysis
from validation.grid.known.cells import SUMS, bands_of
from validation.grid.options import KNOTS, SMOOTH_TERM

COX_DURATIONS = [0, 0.25, 0.5, 0.75, 1, 2, 3, 5]
_CENTRES = {"age": 40, "year": 2010}
# A variable with one of its levels, or with None if it is a number.
Column = tuple[str, str | float | None]


@dataclass(frozen=True)
class Fit:
    # The levels of `by` that it is for, and its durations.
    group: dict[str, str]
    duration_from: float
    durations: list[float]
    columns: list[Column]
    coefficients: Array

    def ratio(self, variable: str, level: str) -> float | None:
        if (variable, level) not in self.columns:
            return None
        return float(np.exp(self.coefficients[1 + self.columns.index((variable, level))]))

    def rates(self, rows: pl.DataFrame) -> Array:
        """The modelled part of the rate, to which `with_reference` may add the reference."""
        return np.exp(_matrix(self.columns, rows) @ self.coefficients)


def fits_of(cells: pl.DataFrame, analysis: Analysis) -> list[Fit]:
    model = analysis.model
    variables = (model.formula or "").replace(SMOOTH_TERM, "log_duration").split(" + ")
    if model.random_intercept:
        variables = [name for name in variables if name != "region"] + [model.random_intercept]
    if model.kind == "cox":
        variables.append("duration")
    cells = cells.with_columns(
        ratio_to=pl.col("reference") if model.kind == "relative_mortality" else 1.0
    )
    if model.kind != "excess_hazard":
        cells = cells.with_columns(reference=0.0)
    span = pl.max_horizontal(
        pl.when(pl.col("duration") >= edge).then(float(edge)) for edge in (0, *model.split_at)
    )
    fits = []
    for (start, *levels), own in cells.with_columns(span=span).group_by("span", *model.by):
        rows = own.group_by(*{*variables, "age", "reference", "ratio_to"}).agg(SUMS)
        rows = rows.with_columns(pl.col("person_years") * pl.col("ratio_to"))
        columns = [column for name in variables for column in _columns(name, rows[name])]
        coefficients = _estimate(_matrix(columns, rows), rows, model.family)
        group = dict(zip(model.by, levels, strict=True))
        durations = own["duration"].unique().to_list()
        if "log_duration" in variables and start == max((0, *model.split_at)):
            durations += [edge for edge in bands_of(analysis) if edge > min(durations)]
        fits.append(Fit(group, start, durations, columns, coefficients))
    return fits


def modelled_rates(fits: list[Fit], rows: pl.DataFrame) -> Array:
    """NaN where no fit has the row's group and duration."""
    rates = np.full(len(rows), np.nan)
    for fit in fits:
        own = rows["duration"].is_in(fit.durations)
        for name, level in fit.group.items():
            own &= rows[name] == level
        rates[own.to_numpy()] = fit.rates(rows.filter(own))
    return rates


def with_reference(analysis: Analysis, modelled: Array, reference: Array) -> Array:
    if analysis.model.kind == "relative_mortality":
        return modelled * reference
    return modelled + reference * (analysis.model.kind == "excess_hazard")


def _columns(variable: str, values: pl.Series) -> list[Column]:
    if variable in _CENTRES:
        return [(variable, None)]
    if variable == "log_duration":
        return [(variable, None), ("bend", None)] if values.n_unique() > 1 else []
    levels = values.unique().sort(descending=variable == "sex")
    return [(variable, level) for level in levels[1:]]


def _matrix(columns: list[Column], rows: pl.DataFrame) -> Array:
    if ("bend", None) in columns:
        natural = CubicSpline(KNOTS, [0, 1, 0], bc_type="natural")
        logs = rows["log_duration"].to_numpy()
        inside = logs.clip(KNOTS[0], KNOTS[-1])
        rows = rows.with_columns(bend=natural(inside) + natural(inside, 1) * (logs - inside))
    values = [
        rows[name] - _CENTRES.get(name, 0) if level is None else rows[name] == level
        for name, level in columns
    ]
    return np.column_stack([np.ones(len(rows)), *(each.to_numpy() for each in values)])


def _estimate(matrix: Array, rows: pl.DataFrame, family: str) -> Array:
    deaths, time, reference = (
        rows[name].to_numpy() for name in ("deaths", "person_years", "reference")
    )
    coefficients, dispersion = np.zeros(matrix.shape[1]), 0.0
    coefficients[0] = np.log(deaths.sum() / time.sum())
    for _ in range(100):
        modelled = time * np.exp(matrix @ coefficients)
        mean = modelled + time * reference
        variance, slopes = mean + dispersion * mean**2, matrix * modelled[:, None]
        information = slopes.T @ (slopes / variance[:, None]) + 1e-9 * np.eye(len(coefficients))
        step = np.linalg.solve(information, slopes.T @ ((deaths - mean) / variance))
        coefficients += step.clip(-1, 1)
        if np.abs(slopes @ step / mean).max() < 1e-5:
            break
        if family == "negative_binomial":
            dispersion = _dispersion(deaths, mean)
    return coefficients


def _dispersion(deaths: Array, mean: Array) -> float:
    def deviance(dispersion: float) -> float:
        return -stats.nbinom.logpmf(deaths, 1 / dispersion, 1 / (1 + dispersion * mean)).sum()

    return float(optimize.minimize_scalar(deviance, bounds=(1e-6, 2)).x)
