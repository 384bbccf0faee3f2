"""Refuses, short of any fit, a formula whose terms the cells cannot tell apart."""

from collections.abc import Sequence

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis
from lesql.aggregates.frames import duration_labels
from lesql.errors import LesqlError
from lesql.fitting.fit import fit_label
from lesql.fitting.mortality import spans_of
from lesql.fitting.regression import estimable_design
from lesql.stats.arrays import column
from lesql.stats.formula import Term, variables_of
from lesql.study import terms


def require_estimable(named: NamedAnalysis, cells: ibis.Table) -> None:
    analysis, model = named.analysis, named.analysis.model
    if model.kind != "observed" and not model.coefficients:
        formula = terms.model_terms(analysis)
        formula = _of_patients(named, formula) if model.kind == "cox" else formula
        exposure = _followed(named, cells, terms.model_variables(analysis))
        for group, start, _, span in spans_of(model, exposure):
            try:
                _design(named, formula, span, exposure)
            except LesqlError as error:
                raise named.error(f"in {fit_label(group, start)}, {error}") from None
    if analysis.odds_ratios:
        formula = _of_patients(named, terms.odds_terms(analysis))
        exposure = _followed(named, cells, variables_of(formula))
        try:
            _design(named, formula, exposure, exposure)
        except LesqlError as error:
            raise named.error(f"for its odds ratios, {error} Or set `odds_ratios: null`.") from None


def _of_patients(named: NamedAnalysis, formula: Sequence[Term]) -> tuple[Term, ...]:
    """The terms that time does not change. Risk sets and yearly records cut time their own way."""
    fixed = {"sex", *named.analysis.covariates}
    return tuple(term for term in formula if set(variables_of((term,))) <= fixed)


def _followed(named: NamedAnalysis, cells: ibis.Table, variables: Sequence[str]) -> pl.DataFrame:
    rows = named.cells(cells, [*variables, "duration"], ["person_years", "deaths"])
    return duration_labels(rows.filter(pl.col("person_years") > 0))


def _design(
    named: NamedAnalysis, formula: tuple[Term, ...], rows: pl.DataFrame, exposure: pl.DataFrame
) -> None:
    if len(rows):
        order = named.level_order(exposure, variables_of(formula))
        estimable_design(formula, rows, order, column(rows, "person_years"))
