"""Fits one regression across imputations, setting aside the levels that are on the boundary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from lesql.errors import LesqlError
from lesql.fitting.fit import Fit, matching, matching_any
from lesql.labels import LOG_DURATION
from lesql.stats.arrays import Array, column, totals
from lesql.stats.design import Design, build_design, first_dependent, require_full_rank
from lesql.stats.formula import Term, variables_of
from lesql.stats.newton import Estimate

# A linear predictor with a larger standard error than this has run off, and is no estimate.
_RUNAWAY = 10_000
# A blended imputation has this much of its own data, and the rest from the mean of all.
_OWN_SHARE = 0.1
_SUMS = (
    "deaths", "squared_weight_deaths", "person_years", "_time", "records", "entering", "joining",
)  # fmt: skip
Levels = dict[str, str]


@dataclass(frozen=True)
class Result:
    """One imputation's estimate, and whatever else its kind of model reports."""

    estimate: Estimate
    extras: dict[str, float] = field(default_factory=dict)
    # Where a level can have deaths and yet no excess: how each row pulls the excess above zero.
    pull: Array | None = None


@dataclass(frozen=True)
class Solved:
    """`rows` are all that the regression was given, and `results` one for each imputation."""

    rows: pl.DataFrame
    design: Design
    results: list[Result]
    boundary: list[Levels]

    def as_fit(self, group: Levels, start: float, durations: list[float], variance: str) -> Fit:
        estimates = [result.estimate for result in self.results]
        return Fit(
            group,
            start,
            durations,
            self.design,
            [estimate.coefficients.tolist() for estimate in estimates] or [[]],
            [estimate.covariance(variance).tolist() for estimate in estimates] or [[]],
            self.boundary,
        )


@dataclass(frozen=True)
class Regression:
    """`solve` fits one imputation's rows."""

    terms: Sequence[Term]
    order: Mapping[str, Sequence[str]]
    solve: Callable[[Array, pl.DataFrame], Result]
    knot_weights: str
    imputations: int

    def run(self, given: pl.DataFrame) -> Solved:
        rows, boundary, is_blended = given, list[Levels](), False
        design: Design | None = self._design(rows)
        pulls = rows.with_columns(pull="deaths")
        solved: list[tuple[Array, Result]] = []
        while True:
            always, sometimes = self._without_pull(pulls)
            if is_blended:
                always, sometimes = [*always, *sometimes], []
            elif not solved and {} not in sometimes and _has_reference(rows):
                sometimes = []  # Only a fit shows in which imputations they lack an excess.
            if {} in always:
                return Solved(given, Design([], {}), [], [{}])
            if always:
                boundary += always
                rows, design = rows.filter(~matching_any(rows, always)), None
            elif sometimes:
                rows, is_blended = self._blended(pulls, sometimes), True
            elif solved:
                break
            else:
                design = design or self._design(rows, after_boundary=True)
                parts = rows.partition_by("imputation")
                solved = [(m := design.matrix(part), self.solve(m, part)) for part in parts]
                pulls = pl.concat(
                    part.with_columns(pull="deaths" if result.pull is None else result.pull)
                    for part, (_, result) in zip(parts, solved, strict=True)
                )
                continue
            pulls, solved = rows.with_columns(pull="deaths"), []
        assert design
        for matrix, result in solved:
            _require_convergence(design, matrix, result.estimate)
        results = [result for _, result in solved]
        return Solved(given, design, _spread_out(results) if is_blended else results, boundary)

    def _design(self, rows: pl.DataFrame, *, after_boundary: bool = False) -> Design:
        weights = column(rows, self.knot_weights)
        return estimable_design(self.terms, rows, self.order, weights, after_boundary)

    def _without_pull(self, rows: pl.DataFrame) -> tuple[list[Levels], list[Levels]]:
        """The levels that nothing pulls above a rate of zero: in every imputation, and in some."""
        categorical = [[f.variable for f in term] for term in self.terms]
        always: list[Levels] = []
        sometimes: list[Levels] = []
        for names in [[], *(names for names in categorical if set(names) <= set(self.order))]:
            sums = totals(rows, ["imputation", *names], ["pull"])
            counts = totals(sums.with_columns(pull=pl.col("pull") > 0), names, ["pull"])
            for levels in counts.filter(pl.col("pull") < self.imputations).to_dicts():
                found = sometimes if levels.pop("pull") else always
                if not any(known.items() <= levels.items() for known in (*always, *found)):
                    found.append(levels)
        return (always, sometimes) if len(rows) else ([{}], [])

    def _blended(self, rows: pl.DataFrame, sometimes: list[Levels]) -> pl.DataFrame:
        """Imputations that all have an estimate, for levels that lack one in some of them.

        Each moves a little from the mean of all towards its own data, and `_spread_out` scales
        that step up again. So such a level pools as a rate, in which zero is a value like others.
        """
        numbers = rows["imputation"].to_numpy().astype(np.intp)
        if _has_reference(rows):
            for levels in sometimes:
                own = matching(rows, levels)
                pulls = np.bincount(numbers[own], column(rows, "pull")[own], numbers.max() + 1)
                rows = _at_reference(rows.with_columns(_has_none=own & (pulls <= 0)[numbers]))
        sums = [name for name in _SUMS if name in rows.columns]
        keys = [name for name in rows.columns if name not in (*sums, "pull", "imputation")]
        mean = totals(rows, keys, sums).with_columns(
            pl.col(sums) * (1 - _OWN_SHARE) / self.imputations
        )
        parts = [
            mean.join(rows.select("imputation").unique(), how="cross"),
            rows.select(*keys, pl.col(sums) * _OWN_SHARE, "imputation"),
        ]
        return totals(pl.concat(parts, how="vertical_relaxed"), ["imputation", *keys], sums)


def estimable_design(
    terms: Sequence[Term],
    rows: pl.DataFrame,
    order: Mapping[str, Sequence[str]],
    knot_weights: Array,
    after_boundary: bool = False,
) -> Design:
    """The design for `rows`. It stops where they cannot tell its columns apart."""
    has_deaths = "deaths" in rows.columns and column(rows, "deaths").any()
    by_deaths = {LOG_DURATION: column(rows, "deaths")} if has_deaths else {}
    design = build_design(terms, rows, order, knot_weights, by_deaths)
    variables = variables_of(tuple(terms))
    distinct = rows.select(variables).unique().sort(variables) if variables else rows[:1]
    # An interaction has a coefficient too many for each of its cells that was set aside.
    while after_boundary:
        place = first_dependent(design.matrix(distinct))
        if place is None or len(design.columns[place]) < 2:
            break
        design = replace(design, columns=design.columns[:place] + design.columns[place + 1 :])
    require_full_rank(design, design.matrix(distinct))
    return design


def _has_reference(rows: pl.DataFrame) -> bool:
    return "reference_rate" in rows.columns and bool(column(rows, "reference_rate").any())


def _at_reference(rows: pl.DataFrame) -> pl.DataFrame:
    """Where `_has_none` marks no excess, the deaths are those that this estimate predicts."""
    expected = 1.002 * pl.col("person_years") * pl.col("reference_rate")
    weight = pl.col("squared_weight_deaths").sum() / pl.col("deaths").sum()
    return rows.with_columns(
        pl.when("_has_none").then(value).otherwise(name).alias(name)
        for name, value in (("deaths", expected), ("squared_weight_deaths", expected * weight))
    ).drop("_has_none")


def _spread_out(results: list[Result]) -> list[Result]:
    mean = np.mean([result.estimate.coefficients for result in results], axis=0)
    return [
        replace(
            result,
            estimate=replace(
                result.estimate,
                coefficients=mean + (result.estimate.coefficients - mean) / _OWN_SHARE,
            ),
        )
        for result in results
    ]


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
