"""Fits each model again on the early years, and sets its predictions against the later deaths."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.analysis import CELL_BAND, MODEL_BAND, NamedAnalysis, analyses_of
from lesql.aggregates.frames import band, stacked
from lesql.aggregates.observed import OBSERVED_SUMS, pooled_rates
from lesql.errors import LesqlError
from lesql.fitting.fit import Fit
from lesql.fitting.mortality import rate_fits
from lesql.fitting.prediction import Prediction, predictable_cells
from lesql.labels import ALL, LOG_DURATION, NO_RESULT, number_label
from lesql.stats.arrays import Z95, Array, column
from lesql.stats.complete import select_years
from lesql.stats.projection import waning_share
from lesql.stats.rates import poisson_limits
from lesql.study import terms
from lesql.study.durations import log_midpoints, model_bands
from lesql.study.schema import Extrapolate, Study

_FEWEST_YEARS = 3
_LEFT_OUT = "cells whose levels had no follow-up in the early years are left out"


@dataclass(frozen=True)
class _Predicted:
    """Each later cell's deaths: `fixed`, plus `factors` times the modelled part of `prediction`'s.

    `cells` gives the later cell that each row of `prediction` adds to.
    """

    fixed: Array
    prediction: Prediction
    factors: Array
    cells: np.ndarray

    @property
    def deaths(self) -> Array:
        parts = self.factors * self.prediction.modelled * self.prediction.exposure
        return self.fixed + np.bincount(self.cells, parts, len(self.fixed))

    def variance(self, index: np.ndarray) -> Array:
        """Of the sums by `index`, over the cells that have a prediction."""
        factors = self.factors * np.isfinite(self.deaths)[self.cells]
        return self.prediction.variance(factors, index[self.cells], int(index.max()) + 1)


def backtests(
    study: Study, cells: ibis.Table, reference: pl.DataFrame, follow_up_lengths: pl.DataFrame
) -> pl.DataFrame:
    frames: list[pl.DataFrame] = []
    for named in analyses_of(study):
        if not (settings := named.analysis.backtest):
            continue
        followed = dict(follow_up_lengths.rows()).get(named.cohort_id, 0)
        from_years = settings.from_years or ceil(followed / 2)
        try:
            if not settings.from_years and followed < _FEWEST_YEARS:
                raise LesqlError("the follow-up is too short for a back-test")
            frames += map(named.label, list(_backtest(named, cells, reference, from_years)))
        except LesqlError as error:
            reason = str(error).removeprefix(f"analysis '{named.name}': ").rstrip(".")
            note = f"{NO_RESULT}: {reason}" if settings.from_years else reason
            row = {"rule": terms.AS_MODELLED, "is_total": True, "note": note.replace("; ", ", ")}
            empty = dict.fromkeys(("deaths", "ratio"), pl.lit(None, pl.Float64))
            frames.append(named.label(pl.DataFrame(row).with_columns(**empty)))
    return stacked(frames)


def _backtest(
    named: NamedAnalysis, cells: ibis.Table, reference: pl.DataFrame, from_years: int
) -> Iterator[pl.DataFrame]:
    keys = ["sex", "reference_group", "age", "year", CELL_BAND]
    later = predictable_cells(
        named, cells.filter(cells.duration >= from_years), keys, OBSERVED_SUMS
    )
    if later.is_empty():
        raise LesqlError("nobody was followed past backtest.from_years, so lower it")
    if named.analysis.is_smooth and from_years not in model_bands(named.analysis):
        raise LesqlError(f"a band of durations spans the back-test's start, so add {from_years}")
    fits, model = _early_fits(named, cells, from_years), named.analysis.model
    later = later.with_columns(_since=pl.col(CELL_BAND).floor())
    if not named.analysis.is_smooth:  # The last band of the early years holds for the later ones.
        later = _in_band(named, later, max(e for e in named.analysis.durations if e < from_years))
    prediction, count = Prediction(model, fits, later), len(later)
    modelled = _Predicted(prediction.kept_offset, prediction, np.ones(count), np.arange(count))
    if np.isnan(modelled.deaths).all():
        raise LesqlError("nobody was followed just before backtest.from_years, so raise it")
    found = {terms.AS_MODELLED: modelled}
    for rule in terms.duration_rules(named.analysis, from_years) if len(reference) else ():
        if rule.rule == "constant_ratio":
            found[rule.rule] = _at_last_ratio(named, fits, later, reference, from_years)
        else:
            found[rule.rule] = _waned(modelled, later, rule)
    for name, predicted in found.items():
        for is_total in (False, True):
            rows = _compared(named, later, predicted, is_total)
            yield rows.with_columns(rule=pl.lit(name), from_years=from_years, is_total=is_total)


def _early_fits(named: NamedAnalysis, cells: ibis.Table, from_years: int) -> list[Fit]:
    model = named.analysis.model
    splits = [edge for edge in model.split_at if edge < from_years]
    early = named.analysis.model_copy(
        update={"model": model.model_copy(update={"split_at": splits})}
    )
    study = named.study.model_copy(update={"analyses": named.study.analyses | {named.name: early}})
    early_cells = cells.filter(cells.duration < from_years)
    if named.cells(early_cells, [], ["deaths"])["deaths"].sum() == 0:
        raise LesqlError("there are no deaths before backtest.from_years, so raise it")
    return rate_fits(NamedAnalysis(study, named.name), early_cells)


def _in_band(named: NamedAnalysis, rows: pl.DataFrame, edge: float) -> pl.DataFrame:
    values = {MODEL_BAND: pl.lit(edge), "duration": pl.lit(number_label(edge))}
    if named.analysis.is_smooth:
        values[LOG_DURATION] = pl.lit(log_midpoints(named.analysis)[edge])
    return rows.with_columns(**values)


def _waned(modelled: _Predicted, later: pl.DataFrame, rule: Extrapolate) -> _Predicted:
    """The reference, and a share of any excess over it. Under `no_excess` the share is 0."""
    expected, left = column(later, "expected_deaths"), np.zeros(len(later))
    if rule.until_years:
        left = waning_share(column(later, "_since"), rule.from_years or 0, rule.until_years)
    left = left * (modelled.deaths > expected)
    return _Predicted(
        expected + left * (modelled.fixed - expected), modelled.prediction, left, modelled.cells
    )


def _at_last_ratio(
    named: NamedAnalysis, fits: list[Fit], later: pl.DataFrame, rates: pl.DataFrame, from_years: int
) -> _Predicted:
    """Each cell keeps the ratio that its patients had, when younger, in the last early year."""
    analysis, back = named.analysis, (pl.col("_since") - from_years + 1).cast(pl.Int32)
    youngest = max(*rates.group_by("reference_group", "sex").min()["age"], analysis.age_edges[0])
    then = later.with_columns(
        age=(pl.col("age") - back).clip(youngest),
        year=(pl.col("year") - back).clip(analysis.period_edges[0]),
    )
    reference = _reference_of(then, rates) * analysis.reference_multiplier
    then = then.with_columns(
        age_band=band("age", analysis.age_edges),
        period=band("year", analysis.period_edges),
        expected_deaths=pl.col("person_years") * reference,
    )
    edges = model_bands(analysis)
    shares = select_years(edges, (0, from_years - 1)).get(0, {len(edges) - 1: 1.0})
    prediction = Prediction(
        analysis.model, fits, pl.concat(_in_band(named, then, edges[place]) for place in shares)
    )
    cells, expected = np.tile(np.arange(len(later)), len(shares)), column(later, "expected_deaths")
    before = np.where(reference > 0, column(then, "expected_deaths"), np.nan)
    factors = np.repeat(list(shares.values()), len(later)) * (expected / before)[cells]
    offsets = np.where(prediction.on_boundary, before[cells], prediction.offset)
    return _Predicted(
        np.bincount(cells, factors * offsets).astype(float), prediction, factors, cells
    )


def _reference_of(rows: pl.DataFrame, rates: pl.DataFrame) -> Array:
    keys = rows.select(
        "reference_group",
        sex=pl.col("sex") if (rates["sex"] != ALL).any() else pl.lit(ALL),
        age=pl.col("age").clip(upper_bound=max(rates["age"].unique())),
        year=pl.col("year").clip(min(rates["year"].unique()), max(rates["year"].unique())),
    )
    return column(keys.join(rates, on=keys.columns, how="left", maintain_order="left"), "rate")


def _compared(
    named: NamedAnalysis, later: pl.DataFrame, predicted: _Predicted, is_total: bool
) -> pl.DataFrame:
    """Deaths over those predicted, with limits for the chance in both."""
    index, deaths = column(later, "_since").astype(np.intp) * (not is_total), predicted.deaths
    is_known, copies = np.isfinite(deaths), named.analysis.imputations
    rows = pooled_rates(named, later.with_columns(_index=index).filter(is_known), ["_index"])
    own, observed = rows["_index"].to_numpy(), column(rows, "deaths")
    sums = np.bincount(index, np.nan_to_num(deaths))[own]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, spread = (
            observed / sums * copies,
            Z95 * np.sqrt(predicted.variance(index)[own]) / sums,
        )
        lower, upper = poisson_limits(ratio, column(rows, "effective_deaths"), sums / copies)
        below, above = (np.hypot(np.log(limit / ratio), spread) for limit in (lower, upper))
        lower = np.where(observed > 0, ratio * np.exp(-below), 0)
        upper = np.where(observed > 0, ratio * np.exp(above), upper)
    return rows.select(
        "person_years",
        "deaths",
        duration=pl.when(not is_total).then("_index"),
        predicted_deaths=sums / copies,
        ratio=np.where(np.isinf(ratio), np.nan, ratio),
        ci_lower=np.where(np.isinf(lower), np.nan, lower),
        ci_upper=np.where(np.isinf(upper), np.nan, upper),
        note=pl.when(pl.lit(np.bincount(index, ~is_known)[own] > 0)).then(pl.lit(_LEFT_OUT)),
    )
