"""Finds the levels of a fit whose uncertainty normal draws of the coefficients would miss."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from lesql.fitting.fit import Fit, UncertainLevel, matching, matching_any
from lesql.fitting.solvers import cells_of, risk_changes
from lesql.stats.arrays import Array, column
from lesql.stats.formula import Term
from lesql.stats.sparse import boundary_quantiles
from lesql.study.schema import Analysis

# A level is sparse if its log rate has a larger standard error, as with under nine deaths.
_SPARSE_STD_ERROR = 1 / 3
# With the information of more deaths than this it is not, whatever their weights.
_AMPLE_DEATHS = 100


def boundary_levels(fit: Fit, rows: pl.DataFrame, analysis: Analysis) -> list[UncertainLevel]:
    """`rows` are all that the fit was given, in every imputation."""
    if not fit.boundary:
        return []
    deaths, squared = (column(rows, name).sum() for name in ("deaths", "squared_weight_deaths"))
    inflation = squared / deaths if deaths and analysis.model.variance == "robust" else 1
    found = []
    for levels in fit.boundary:
        own = rows.filter(matching(rows, levels))
        # Rows that another level on the boundary explains say nothing about this one.
        alone = own.filter(~matching_any(own, [each for each in fit.boundary if each != levels]))
        own = alone if len(alone) else own
        matrix = fit.design.matrix(own)
        shape, cells = np.exp(matrix @ fit.pooled.estimate), cells_of(own)
        expected = cells.person_years * shape
        if expected.sum() > 0:
            # Summed over the imputations, the log likelihood is that many times too steep.
            quantiles = boundary_quantiles(cells, shape, inflation * analysis.imputations)
            centre = expected @ matrix / expected.sum()
            found.append(UncertainLevel(levels, centre.tolist(), quantiles=quantiles.tolist()))
    return found


def sparse_levels(
    fit: Fit, rows: pl.DataFrame, terms: Sequence[Term], imputations: int
) -> list[UncertainLevel]:
    """The sparsest first."""
    rows = rows.filter(~fit.on_boundary(rows))
    if rows.is_empty():
        return []
    matrix, cells = fit.design.matrix(rows), cells_of(rows)
    excess = np.exp(matrix @ fit.pooled.estimate)
    excess_deaths = cells.person_years * excess / imputations
    information = excess_deaths * excess / np.maximum(cells.reference + excess, 1e-300)
    found = []
    for levels in _small_levels(fit, rows.with_columns(_information=information), terms):
        own = matching(rows, levels)
        centre = information[own] @ matrix[own] / information[own].sum()
        if (spread := centre @ fit.covariance @ centre) > _SPARSE_STD_ERROR**2:
            share = float(information[own].sum() / excess_deaths[own].sum())
            found.append((spread, UncertainLevel(levels, centre.tolist(), share=share)))
    return [level for _, level in sorted(found, key=lambda pair: -pair[0])]


def with_baseline_hazard(fit: Fit, changes: pl.DataFrame) -> pl.DataFrame:
    """A Cox model's rows as cells, whose person-years are Breslow's hazard while at risk."""
    parts = []
    for part in changes.partition_by("imputation"):
        sets = risk_changes(part)
        risk = np.exp(fit.design.matrix(part) @ fit.pooled.estimate) * ~fit.on_boundary(part)
        deaths = sets.at_each_time(sets.deaths)
        hazard = deaths / np.where(deaths > 0, sets.at_risk(risk), 1)
        later: Array = (hazard.sum() - np.cumsum(hazard))[sets.index]
        parts.append(part.with_columns(person_years=sets.entering * later, reference_rate=0.0))
    return pl.concat(parts)


def _small_levels(fit: Fit, rows: pl.DataFrame, terms: Sequence[Term]) -> Iterator[dict[str, str]]:
    categorical = ([factor.variable for factor in term] for term in terms)
    for names in [[], *(names for names in categorical if set(names) <= set(fit.design.levels))]:
        total = pl.col("_information").sum()
        sums = rows.group_by(names).agg(total).sort(names) if names else rows.select(total)
        small = sums.filter(pl.col("_information").is_between(0, _AMPLE_DEATHS, "right"))
        yield from ({name: row[name] for name in names} for row in small.to_dicts())
