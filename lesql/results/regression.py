"""Fits one regression across imputations, setting aside the levels that are on the boundary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from lesql.errors import LesqlError
from lesql.results.fit import matching_any
from lesql.stats.arrays import Array, column, totals
from lesql.stats.design import Design, build_design, require_full_rank
from lesql.stats.formula import Term
from lesql.stats.newton import Estimate

# A linear predictor with a larger standard error than this has run off, and is no estimate.
_RUNAWAY = 10_000


@dataclass(frozen=True)
class Result:
    """One imputation's estimate, and whatever else its kind of model reports."""

    estimate: Estimate
    extras: dict[str, float] = field(default_factory=dict)
    # Where a level can have deaths and yet no excess: how each row pulls the excess above zero.
    pull: Array | None = None


@dataclass(frozen=True)
class Regression:
    """`solve` fits one imputation's rows."""

    terms: Sequence[Term]
    order: Mapping[str, Sequence[str]]
    solve: Callable[[Array, pl.DataFrame], Result]
    knot_weights: str
    imputations: int

    def run(self, rows: pl.DataFrame) -> tuple[Design, list[Result], list[dict[str, str]]]:
        """The design, each imputation's result, and the levels on the boundary."""
        design, boundary = self._design(rows), []
        found = self._without_pull(rows.with_columns(pull="deaths"))
        while {} not in found:
            if found:
                boundary += found
                rows = rows.filter(~matching_any(rows, found))
                if found := self._without_pull(rows.with_columns(pull="deaths")):
                    continue
                design = self._design(rows)
            parts = [(design.matrix(part), part) for part in rows.partition_by("imputation")]
            results = [self.solve(matrix, part) for matrix, part in parts]
            pulls = [
                part.with_columns(pull=result.pull)
                for (_, part), result in zip(parts, results, strict=True)
                if result.pull is not None
            ]
            if pulls and (found := self._without_pull(pl.concat(pulls))):
                continue
            for (matrix, _), result in zip(parts, results, strict=True):
                _require_convergence(design, matrix, result.estimate)
            return design, results, boundary
        return Design([], {}), [], [{}]

    def _design(self, rows: pl.DataFrame) -> Design:
        design = build_design(self.terms, rows, self.order, column(rows, self.knot_weights))
        variables = list(dict.fromkeys(f.variable for term in self.terms for f in term))
        require_full_rank(
            design,
            design.matrix(
                rows.select(variables).unique().sort(variables) if variables else rows[:1]
            ),
        )
        return design

    def _without_pull(self, rows: pl.DataFrame) -> list[dict[str, str]]:
        """The levels that, in some imputation, nothing pulls above a rate of zero."""
        categorical = [[f.variable for f in term] for term in self.terms]
        found: list[dict[str, str]] = []
        for names in [[], *(names for names in categorical if set(names) <= set(self.order))]:
            sums = rows.group_by("imputation", *names).agg(pl.col("pull").sum())
            counts = totals(sums.with_columns(pull=pl.col("pull") > 0), names, ["pull"])
            for levels in counts.filter(pl.col("pull") < self.imputations).to_dicts():
                del levels["pull"]
                if not any(known.items() <= levels.items() for known in found):
                    found.append(levels)
        return found if len(rows) else [{}]


def _require_convergence(design: Design, matrix: Array, estimate: Estimate) -> None:
    size = matrix.shape[1]
    covariance = estimate.model_covariance[:size, :size]
    spread = np.sum(matrix @ covariance * matrix, axis=1).max()
    if estimate.converged and spread < _RUNAWAY**2:
        return
    worst = int(np.argmax(np.nan_to_num(np.diag(covariance) * matrix.var(axis=0))))
    variable, level = design.names[worst]
    raise LesqlError(
        f"the fit did not converge: the effect of {variable}{f' {level}' if level else ''} runs "
        "off without limit, as there are too few deaths to estimate it. Simplify the formula, "
        "merge levels, or fit with less in `by` and `split_at`."
    )
