"""The tables that describe the fits: coefficients, summaries, random effects and tests."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import from_rows
from lesql.fitting.fit import Fit, read_fits
from lesql.labels import ALL, number_label
from lesql.stats.pooling import Pooled, likelihood_ratio_test
from lesql.study.nesting import is_within
from lesql.study.schema import Study

Row = dict[str, Any]
# With a larger standard error, a level's ratio says next to nothing.
SPARSE_STD_ERROR = 1.5


def coefficients(study: Study, fits: pl.DataFrame) -> pl.DataFrame:
    return from_rows(
        {"analysis": named.name, **fit.key, **row}
        for named, fit in _each_fit(study, fits)
        for row in coefficient_rows(named, fit)
        if not (named.analysis.model.kind == "cox" and row["variable"] == "intercept")
    )


def random_effects(study: Study, fits: pl.DataFrame) -> pl.DataFrame:
    return from_rows(
        {"analysis": named.name, **fit.key, "variable": variable, "level": level, **row}
        for named, fit in _each_fit(study, fits)
        for (variable, level), row in list(
            zip(fit.design.names, ratio_rows(fit.pooled), strict=True)
        )[fit.fixed_count :]
    ).drop("p_value", strict=False)


def model_fits(study: Study, fits: pl.DataFrame) -> pl.DataFrame:
    return from_rows(
        {
            "analysis": named.name,
            **fit.key,
            **fit.summary,
            "kind": named.analysis.model.kind,
            "parameters": _parameters(named, fit),
            "log_likelihood": float(np.mean(fit.log_likelihoods)) if fit.log_likelihoods else None,
            "converged": True if fit.log_likelihoods else None,
            "spline_knots": "; ".join(
                f"{name}: {', '.join(map(number_label, knots))}"
                for name, knots in fit.design.knots.items()
                if knots
            )
            or None,
            "note": _fit_note(named, fit),
        }
        for named, fit in _each_fit(study, fits)
    )


def model_comparisons(study: Study, fits: pl.DataFrame) -> pl.DataFrame:
    rows: list[Row] = []
    for named in analyses_of(study):
        if named.analysis.compare_to is not None:
            rows += _comparison_rows(named, NamedAnalysis(study, named.analysis.compare_to), fits)
    return from_rows(rows)


def coefficient_rows(named: NamedAnalysis, fit: Fit) -> list[Row]:
    """A row for each coefficient, baseline and level on the boundary, in the formula's order."""
    names = fit.design.names[: fit.fixed_count]
    rows: dict[tuple[str, str | None], Row] = dict(zip(names, ratio_rows(fit.pooled), strict=False))
    for (_, level), row in rows.items():
        if (
            level is not None
            and not re.search(r"(^|:)spline \d", level)
            and row["std_error"] > SPARSE_STD_ERROR
        ):
            row["note"] = "sparse: too few deaths for a useful estimate"
    for variable, levels in fit.design.levels.items():
        varies = len(levels) > 1 or any(variable in found for found in fit.boundary)
        if varies and variable != fit.random_intercept:
            rows.setdefault(
                (variable, levels[0]), {"estimate": 0.0, "ratio": 1.0, "note": "baseline"}
            )
    for found in fit.boundary:
        name = ":".join(found) or "intercept", ":".join(found.values()) or None
        rows[name] = {"ratio": 0.0, "on_boundary": True, "note": "on the boundary"}
        if upper := fit.upper_limit(found):
            rows[name] |= {"ci_lower": 0.0, "ci_upper": upper}
    for found in fit.unbounded:
        rows[next(iter(found.items()))] = {
            "on_boundary": True,
            "note": "no person-year was survived",
        }
    ordered = []
    for variable in dict.fromkeys(variable for variable, _ in rows):
        own = {level: row for (name, level), row in rows.items() if name == variable}
        labels = named.analysis.in_order(variable, [level for level in own if level is not None])
        for place, level in enumerate([None, *labels] if None in own else labels):
            ordered.append(
                {"variable": variable, "level": level, "level_order": place, "on_boundary": False}
                | own[level]
            )
    return ordered


def ratio_rows(pooled: Pooled) -> list[Row]:
    with np.errstate(over="ignore"):
        columns = {
            "estimate": pooled.estimate,
            "std_error": pooled.std_error,
            "ratio": np.exp(pooled.estimate),
            "ci_lower": np.exp(pooled.estimate - pooled.margin),
            "ci_upper": np.exp(pooled.estimate + pooled.margin),
            "p_value": pooled.p_value,
        }
    return pl.DataFrame(
        {name: np.where(np.isinf(v), np.nan, v) for name, v in columns.items()}
    ).to_dicts()


def _each_fit(study: Study, fits: pl.DataFrame) -> Iterator[tuple[NamedAnalysis, Fit]]:
    for named in analyses_of(study):
        yield from ((named, fit) for fit in read_fits(fits, named.name))


def _parameters(named: NamedAnalysis, fit: Fit) -> int:
    model = named.analysis.model
    variances = bool(fit.random_intercept) + (model.family == "negative_binomial")
    return fit.fixed_count + len(fit.boundary) + variances - (model.kind == "cox")


def _fit_note(named: NamedAnalysis, fit: Fit) -> str | None:
    if named.analysis.model.coefficients:
        return "Published coefficients: nothing was fitted, and there are no intervals."
    if named.analysis.follow_up.is_weighted and "dean_lawless_statistic" in fit.summary:
        return "Weights alone produce overdispersion, so it is no sign of a poor fit here."
    return None


def _comparison_rows(
    named: NamedAnalysis, other: NamedAnalysis, stored: pl.DataFrame
) -> Iterator[Row]:
    small, large = (named, other) if is_within(named.analysis, other.analysis) else (other, named)
    pairs = list(zip(read_fits(stored, small.name), read_fits(stored, large.name), strict=False))
    tests: list[tuple[Row, np.ndarray, int]] = []
    for first, second in pairs:
        sizes = [
            [fit.summary[name] for name in ("deaths", "person_years")] for fit in (first, second)
        ]
        if first.key != second.key or not np.allclose(
            np.array(sizes[0]), np.array(sizes[1]), rtol=1e-7
        ):
            raise named.error(
                f"it does not cover the same follow-up as '{other.name}', so their likelihoods "
                "cannot be compared. Give both the same first age band and period."
            )
        gain = 2 * (np.array(second.log_likelihoods) - first.log_likelihoods)
        tests.append(
            (
                first.key | {"is_total": False},
                gain,
                _parameters(large, second) - _parameters(small, first),
            )
        )
    if len(tests) > 1:
        total: Row = {"sex": ALL, "is_total": True}
        tests.append(
            (total, np.sum([test[1] for test in tests], axis=0), sum(test[2] for test in tests))
        )
    notes = [
        "Approximate: weighted deaths vary more than Poisson counts, so the p-value is too small."
        * named.analysis.follow_up.is_weighted,
        "Pooled across imputations by the D2 rule." * (named.analysis.imputations > 1),
    ]
    for key, gain, degrees in tests:
        statistic, p_value = likelihood_ratio_test(gain, degrees) if degrees > 0 else (0.0, None)
        yield key | {
            "analysis": named.name,
            "compared_with": other.name,
            "larger_model": large.name,
            "statistic": statistic,
            "degrees_of_freedom": degrees,
            "p_value": p_value,
            "note": " ".join(filter(None, notes)) or None,
        }
