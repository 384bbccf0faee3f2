"""Applies each likelihood of `lesql.stats` to the rows of one fit and imputation."""

import numpy as np
import polars as pl
from scipy import special

from lesql.aggregates.analysis import CELL_SUMS
from lesql.errors import LesqlError
from lesql.fitting.fit import matching_any
from lesql.fitting.regression import Result
from lesql.stats import poisson
from lesql.stats.arrays import Array, column, totals
from lesql.stats.logistic import fit_logistic
from lesql.stats.mixed import fit_mixed
from lesql.stats.newton import Estimate
from lesql.stats.risk_sets import RiskChanges, fit_cox


def pool_cells(rows: pl.DataFrame, variables: list[str]) -> pl.DataFrame:
    """Pool over whatever neither the model, whole age nor the reference rate tells apart."""
    if "reference_rate" not in rows.columns:
        rows = rows.with_columns(reference_rate=0.0)
    age = ["age"] if "age" in rows.columns else []
    pooled = totals(rows, ["imputation", *variables, *age, "reference_rate"], CELL_SUMS)
    return pooled.filter(pl.col("person_years") > 0)


def per_expected_death(rows: pl.DataFrame) -> pl.DataFrame:
    """Pooled cells whose exposure is their expected deaths, so that rates are ratios."""
    is_free = pl.col("reference_rate") == 0
    if len(rows.filter(is_free, pl.col("deaths") > 0)):
        raise LesqlError(
            "some deaths are at an age whose reference rate is 0, of which they are no multiple. "
            "Smooth the reference, or use `kind: excess_hazard`."
        )
    return rows.filter(~is_free).with_columns(
        person_years=pl.col("person_years") * pl.col("reference_rate"),
        reference_rate=0.0,
        _time="person_years",
        _reference="reference_rate",
    )


def solve_poisson(matrix: Array, rows: pl.DataFrame) -> Result:
    cells = cells_of(rows)
    estimate = poisson.fit_rates(matrix, cells)
    return Result(estimate, _dean_lawless(matrix, cells, estimate), _pull(matrix, cells, estimate))


def solve_negative_binomial(matrix: Array, rows: pl.DataFrame) -> Result:
    cells = cells_of(rows)
    estimate, dispersion = poisson.fit_negative_binomial(matrix, cells)
    test = _dean_lawless(matrix, cells, poisson.fit_rates(matrix, cells))
    return Result(
        estimate, test | {"dispersion": dispersion}, _pull(matrix, cells, estimate, dispersion)
    )


def solve_mixed(
    name: str, levels: list[str], variance: str, matrix: Array, rows: pl.DataFrame
) -> Result:
    groups = rows[name].cast(pl.Enum(levels)).to_physical().to_numpy().astype(np.intp)
    found = fit_mixed(matrix, cells_of(rows), groups, len(levels))
    return Result(found.joint, {"sd": found.sd, "sd_variance": found.sd_variance[variance]})


def solve_cox(matrix: Array, rows: pl.DataFrame) -> Result:
    """The intercept, which a Cox model lacks, keeps its place with a coefficient of 0."""
    if matrix.shape[1] == 1:
        raise LesqlError(
            "no variable of the formula varies, so a Cox model has nothing to estimate."
        )
    found = fit_cox(matrix[:, 1:], risk_changes(rows))
    padded = (
        np.pad(values, (1, 0))
        for values in (found.coefficients, found.model_covariance, found.robust_covariance)
    )
    coefficients, model, robust = padded
    return Result(Estimate(coefficients, model, robust, found.log_likelihood, found.converged))


def solve_logistic(matrix: Array, rows: pl.DataFrame) -> Result:
    deaths = column(rows, "deaths")
    records = np.maximum(column(rows, "records"), deaths)
    return Result(fit_logistic(matrix, records, deaths, column(rows, "squared_weight_deaths")))


def risk_changes(rows: pl.DataFrame) -> RiskChanges:
    names = ("half_days", "entering", "deaths", "squared_weight_deaths")
    return RiskChanges(*(column(rows, name) for name in names))


def log_likelihood_at_reference(rows: pl.DataFrame, boundary: list[dict[str, str]]) -> float:
    """The part that no coefficient changes: of cells on the boundary, or of a ratio's offset."""
    if "reference_rate" not in rows.columns:
        return 0
    if "_reference" in rows.columns:
        return float(column(rows, "deaths") @ np.log(column(rows, "_reference")))
    cells = cells_of(rows.filter(matching_any(rows, boundary)))
    deaths = np.where(cells.reference > 0, cells.deaths, 0)
    return float(
        np.sum(special.xlogy(deaths, cells.reference) - cells.reference * cells.person_years)
    )


def cells_of(rows: pl.DataFrame) -> poisson.Cells:
    names = ("deaths", "person_years", "reference_rate", "squared_weight_deaths")
    return poisson.Cells(*(column(rows, name) for name in names))


def _dean_lawless(matrix: Array, cells: poisson.Cells, found: Estimate) -> dict[str, float]:
    statistic, p_value = poisson.dean_lawless(matrix, cells, found.coefficients)
    return {"dean_lawless_statistic": statistic, "dean_lawless_p_value": p_value}


def _pull(
    matrix: Array, cells: poisson.Cells, found: Estimate, dispersion: float = 0
) -> Array | None:
    if not cells.reference.any():
        return None
    flat = poisson.score_at_no_excess(matrix, cells, 0 * found.coefficients, dispersion)
    # With no excess overall, a fit that only chases the deaths at one extreme age is none.
    if flat.sum() <= 0 and np.ptp(matrix @ found.coefficients) > 50:
        return np.full_like(flat, -1)
    return poisson.score_at_no_excess(matrix, cells, found.coefficients, dispersion)
