"""Bias and interval coverage over many simulated cohorts."""

import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
from rich.progress import track

import lesql
from lesql.references import BUILT_IN
from lesql.simulation.johnson_2013 import true_life_expectancy
from validation.studies import table_of

_WEIGHTING = {
    "weight, robust": {
        "preset": "johnson_2013",
        "life_table": {"ages": [25, 35, 45, 55], "years_since_start": [0]},
    },
    "weight, model": {"based_on": "weight, robust", "model": {"variance": "model"}},
    "weight, CD4 imputed": {"based_on": "weight, robust", "include": {"missing_cd4": "impute"}},
    "censor": {"based_on": "weight, robust", "follow_up": {"lost": "censor"}},
}
_RATES_IN_PASSIVE_PROGRAMMES = {
    "include": {"where": "ascertainment = 'passive'"},
    "durations": [0, 0.5, 1],
    "model": {"kind": "poisson", "formula": "duration", "split_at": [0.5, 1]},
}
_LOSSES = {
    "censor": _RATES_IN_PASSIVE_PROGRAMMES,
    "impute, published": {"based_on": "censor", "follow_up": {"lost": "impute"}},
    "impute, tracing": {"based_on": "impute, published", "follow_up": {"weibull": "tracing"}},
}
_TRUTH_PATIENTS = 4_000_000


def life_expectancy_errors(cohorts: int) -> pl.DataFrame:
    """In years, over both sexes, four ages, and each CD4 band or all, with programmes averaged."""

    def one(folder: Path, seed: int) -> pl.DataFrame:
        lesql.simulate(folder, 45_000, seed, file_format="parquet")
        study = {"extract": "extract", "reference": BUILT_IN, "analyses": _WEIGHTING}
        return table_of(folder, study, "life_expectancy", threads=1).filter(programme="All")

    keys = ["sex", "cd4_band", "programme", "age", "years_since_start"]
    truth = (
        true_life_expectancy()
        .rename({"life_expectancy": "truth"})
        .cast({"years_since_start": pl.Float64})
    )
    rows = _over_cohorts(one, cohorts).join(truth, on=keys)
    return _summary(
        rows.with_columns(error=pl.col("life_expectancy") - pl.col("truth")), keys, ["analysis"]
    )


def imputed_death_errors(cohorts: int) -> pl.DataFrame:
    """In percent of the mortality rate that complete tracing gives in a very large cohort."""
    traced = {"patients": {"death_date": "true_death_date", "last_visit_date": "true_last_date"}}
    with tempfile.TemporaryDirectory() as folder:
        lesql.simulate(folder, _TRUTH_PATIENTS, 0, like="johnson_2019", file_format="parquet")
        study = {
            "extract": "extract",
            "columns": traced,
            "analyses": {"truth": _RATES_IN_PASSIVE_PROGRAMMES},
        }
        truth = table_of(Path(folder), study, "coefficients").select("duration_from", truth="ratio")

    def one(folder: Path, seed: int) -> pl.DataFrame:
        lesql.simulate(folder, 45_000, seed, like="johnson_2019", file_format="parquet")
        return table_of(
            folder, {"extract": "extract", "analyses": _LOSSES}, "coefficients", threads=1
        )

    rows = _over_cohorts(one, cohorts).join(truth, on="duration_from")
    rows = rows.with_columns(error=100 * (pl.col("ratio") / pl.col("truth") - 1))
    return _summary(rows, [], ["analysis", "duration_from"]).drop(
        "largest_bias", "lowest_coverage", "highest_coverage"
    )


def _over_cohorts(one: Callable[[Path, int], pl.DataFrame], cohorts: int) -> pl.DataFrame:
    def in_own_folder(seed: int) -> pl.DataFrame:
        with tempfile.TemporaryDirectory() as folder:
            return one(Path(folder), seed).with_columns(seed=seed)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return pl.concat(
            track(pool.map(in_own_folder, range(1, cohorts + 1)), total=cohorts, transient=True)
        )


def _summary(rows: pl.DataFrame, targets: list[str], by: list[str]) -> pl.DataFrame:
    """A cohort's estimates are not independent, so the standard errors are between cohorts."""
    rows = rows.with_columns(covered=100.0 * pl.col("truth").is_between("ci_lower", "ci_upper"))
    means = [pl.col("error", "covered").mean()]
    each_target = (
        rows.group_by(*by, *targets)
        .agg(means)
        .group_by(by)
        .agg(
            largest_bias=pl.col("error").sort_by(pl.col("error").abs()).last(),
            lowest_coverage=pl.col("covered").min(),
            highest_coverage=pl.col("covered").max(),
        )
    )
    overall = (
        rows.group_by(*by, "seed")
        .agg(means)
        .group_by(by)
        .agg(
            bias=pl.col("error").mean(),
            bias_se=pl.col("error").std() / pl.len().sqrt(),
            coverage=pl.col("covered").mean(),
            coverage_se=pl.col("covered").std() / pl.len().sqrt(),
        )
    )
    return overall.join(each_target, on=by).sort(by)
