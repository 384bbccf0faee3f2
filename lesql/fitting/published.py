"""Turns published coefficients into fits, as if the model had been fitted."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl

from lesql.errors import LesqlError, listing
from lesql.fitting.fit import Fit, fit_label
from lesql.labels import ALL, MISSING, group_label
from lesql.stats.design import Design, Part, name_of, numeric_parts
from lesql.stats.formula import Factor
from lesql.study import terms
from lesql.study.durations import model_bands
from lesql.study.schema import Analysis

Given = dict[tuple[str, str | None], float]


def published_fits(frame: pl.DataFrame, analysis: Analysis) -> Iterator[Fit]:
    if frame.is_empty():
        raise LesqlError("it holds no coefficients.")
    if stray := sorted(set(frame["duration_from"]) - set(analysis.durations)):
        raise LesqlError(f"duration_from {listing(stray)} is not among the analysis' durations.")
    by = [name for name in analysis.model.by if name != "sex"]
    for levels, rows in frame.group_by("sex", *by, maintain_order=True):
        group = {
            name: str(level)
            for name, level in zip(("sex", *by), levels, strict=True)
            if level != ALL
        }
        starts = sorted(set(rows["duration_from"]))
        for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
            listed = rows.filter(pl.col("duration_from") == start).select(
                "variable", "level", "estimate"
            )
            given = {(variable, level): estimate for variable, level, estimate in listed.rows()}
            durations = [edge for edge in model_bands(analysis) if start <= edge < end]
            try:
                yield _fit(analysis, group, durations, given)
            except LesqlError as error:
                raise LesqlError(f"in {fit_label(group, start)}, {error}") from None


def _fit(analysis: Analysis, group: dict[str, str], durations: list[float], given: Given) -> Fit:
    if ("intercept", None) not in given:
        raise LesqlError("the intercept is missing. Add a row with the variable `intercept`.")
    formula = terms.model_terms(analysis)
    parts, levels, knots = {}, {}, dict[str, list[float]]()
    for factor in dict.fromkeys(factor for term in formula for factor in term):
        name = factor.variable
        if name in terms.model_numbers(analysis):
            knots[name] = _stated_knots(factor) or knots.get(name, [])
            parts[factor] = numeric_parts(name, _stated_knots(factor))
        elif name in group:
            parts[factor] = []
        else:
            levels[name] = _levels(analysis, name, durations, given)
            parts[factor] = [Part(name, level) for level in levels[name]]
    columns: list[tuple[Part, ...]] = [()]
    for candidate in (found for term in formula for found in product(*(parts[f] for f in term))):
        if name_of(candidate) in given:
            columns.append(candidate)
        elif not any(
            part.level and not given.get((part.variable, part.level)) for part in candidate
        ):
            raise LesqlError(
                f"there is no row for {_words(name_of(candidate))}. Add it, or change the formula."
            )
    if unused := [_words(name) for name in given if name not in map(name_of, columns)]:
        raise LesqlError(
            f"the analysis has no term for {listing(unused)}. Check its formula and bands."
        )
    boundary = [
        {part.variable: part.level for part in candidate if part.level}
        for candidate in columns
        if given[name_of(candidate)] == -np.inf
    ]
    kept = [candidate for candidate in columns if np.isfinite(given[name_of(candidate)])]
    estimates = [given[name_of(candidate)] for candidate in kept]
    return Fit(
        group, durations[0], durations, Design(kept, levels, knots), [estimates], boundary=boundary
    )


def _stated_knots(factor: Factor) -> list[float]:
    if isinstance(factor.knots, int):
        raise LesqlError(
            f"a published spline needs its knots, as in rcs({factor.variable}, [25, 35, 50])."
        )
    return list(factor.knots or ())


def _levels(analysis: Analysis, name: str, durations: list[float], given: Given) -> list[str]:
    """The listed levels, and before them a baseline that the file leaves implied."""
    listed = [level for variable, level in given if variable == name and level is not None]
    declared = analysis.declared_levels(name)
    if name == "duration":
        declared = [level for level in declared if float(level) in durations]
    covariate = analysis.covariates.get(name)
    if covariate and covariate.breaks and declared[0] not in listed:
        declared = declared[1:]  # Nobody publishes the band below the first break.
    if declared and (strays := [level for level in listed if level not in (*declared, MISSING)]):
        raise LesqlError(f"{name} {listing(strays)} is not among its levels, {listing(declared)}.")
    baseline = analysis.baseline_of(name) or next(iter(declared), None)
    has_baseline = any(given[name, level] == 0 for level in listed)
    implied = [baseline] if baseline and baseline not in listed and not has_baseline else []
    if lacking := [level for level in declared if level not in (*implied, *listed)]:
        raise LesqlError(
            f"there is no row for {name} {listing(lacking)}. Add it, or change the formula."
        )
    if not implied + listed:
        raise LesqlError(f"there is no row for {name}. Add it, or change the formula.")
    return implied + analysis.in_order(name, listed)


def _words(name: tuple[str, str | None]) -> str:
    return group_label({name[0]: name[1] or ""}).strip()
