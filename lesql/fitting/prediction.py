"""What an analysis' fits predict for cells of the cohort itself."""

from collections.abc import Sequence

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.analysis import CELL_SUMS, MODEL_BAND, NamedAnalysis
from lesql.aggregates.frames import duration_labels
from lesql.fitting.fit import Fit
from lesql.stats.arrays import Array, Mask, column
from lesql.study import terms
from lesql.study.schema import Model


def predictable_cells(
    named: NamedAnalysis,
    cells: ibis.Table,
    keys: Sequence[str],
    sums: Sequence[str] = (*CELL_SUMS, "expected_deaths"),
) -> pl.DataFrame:
    """Cells by `keys` and by all that a `Prediction` needs."""
    needed = [*terms.model_variables(named.analysis), *keys, "duration", MODEL_BAND]
    return duration_labels(named.cells(cells, needed, sums).filter(pl.col("person_years") > 0))


def rows_of(fit: Fit, rows: pl.DataFrame) -> Mask:
    return fit.applies_to(rows) & rows[MODEL_BAND].is_in(fit.durations).to_numpy()


class Prediction:
    """`deaths` are `offset` plus `modelled` times `exposure`, and NaN where no fit applies."""

    def __init__(self, model: Model, fits: Sequence[Fit], rows: pl.DataFrame) -> None:
        expected = column(rows, "expected_deaths")
        is_relative = model.kind == "relative_mortality"
        self.exposure = expected if is_relative else column(rows, "person_years")
        self.offset = expected if model.kind == "excess_hazard" else np.zeros(len(rows))
        self.modelled = np.full(len(rows), np.nan)
        self.on_boundary = np.zeros(len(rows), dtype=bool)
        self._parts = []
        for fit in fits:
            own = rows_of(fit, rows)
            part = rows.filter(own)
            matrix = fit.design.matrix(part)
            modelled = np.exp(matrix @ fit.pooled.estimate)
            for variable in fit.design.levels:
                modelled[~fit.design.covers(part, variable)] = np.nan
            self.on_boundary[own] = fit.on_boundary(part)
            self.modelled[own] = np.where(self.on_boundary[own], 0, modelled)
            self._parts.append((own, matrix, fit.covariance))
        # As in a life table, a level with no deaths is kept at the reference.
        self.kept_offset = np.where(self.on_boundary, np.nan_to_num(expected), self.offset)

    @property
    def deaths(self) -> Array:
        return self.offset + self.modelled * self.exposure

    def variance(self, factors: Array, index: np.ndarray, count: int) -> Array:
        """Of the sums of `factors` times `deaths` for each `index`, by the delta method."""
        slope = np.nan_to_num(factors * self.modelled * self.exposure)
        variance = np.zeros(count)
        for own, matrix, covariance in self._parts:
            slopes = [np.bincount(index[own], slope[own] * x, count) for x in matrix.T]
            stacked = np.reshape(slopes, (-1, count))
            variance += np.sum(covariance @ stacked * stacked, axis=0)
        return variance
