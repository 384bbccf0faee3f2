"""Programmes in four regions after Johnson 2019. Some miss the deaths that follow a loss.

In care, mortality is log-linear with a programme effect. After a loss it is the paper's Weibull.
`true_death_date` and `true_last_date` are what full tracing for 180 days would have found.
"""

import numpy as np
import polars as pl
from scipy import special

from lesql.adjustments.weibull import published_model
from lesql.labels import SEXES, band_labels
from lesql.simulation import lifetimes
from lesql.simulation.lifetimes import YEAR, Index, as_dates, choose, day, pick, within_bands
from lesql.stats.arrays import Array

STUDY = """\
title: Simulated regions after Johnson 2019
extract: extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: johnson_2019
"""
# Each region's country, ascertainment and first-year mortality at the baseline levels.
_REGIONS = {
    "East Africa": ("Country A", "passive", 0.16),
    "South Africa": ("Country B", "registry", 0.20),
    "Asia-Pacific": ("Country C", "active", 0.07),
    "Latin America": ("Country D", "active", 0.11),
}
_PROGRAMMES_IN_REGION, _PROGRAMME_SD = 6, 0.4
_AGE_EDGES, _AGE_MIX, _AGE_RATIOS = (15, 25, 35, 45, 65), (10, 38, 32, 20), (1, 0.98, 0.99, 1.21)
_CD4_EDGES = (0, 50, 100, 200, 250, 350, 500, 800)
_CD4_MIX, _CD4_RATIOS = (16, 14, 28, 9, 15, 11, 7), (1, 0.58, 0.34, 0.23, 0.18, 0.16, 0.13)
_DURATION_RATIOS, _FEMALE_RATIO = (1, 0.43, 0.2), 0.81
_THRESHOLDS = {"2000-01-01": 350, "2011-01-01": 500, "2014-01-01": 5000}
_FIRST, _CLOSURE = day("2003-01-01"), day("2017-12-31")
_DROP_OUTS, _TRACED_SHARE = 0.07, 0.5


def _programmes() -> pl.DataFrame:
    quantiles = special.ndtri((np.arange(_PROGRAMMES_IN_REGION) + 0.5) / _PROGRAMMES_IN_REGION)
    rows = [
        (f"{region} {number}", region, country, ascertainment, rate, effect)
        for region, (country, ascertainment, rate) in _REGIONS.items()
        for number, effect in enumerate(_PROGRAMME_SD * quantiles / quantiles.std(), 1)
    ]
    return pl.DataFrame(
        rows, ["programme", "region", "country", "ascertainment", "rate", "effect"], orient="row"
    )


def draw(rng: np.random.Generator, numbers: Index) -> dict[str, pl.DataFrame]:
    size = len(numbers)
    sites = _programmes()[rng.integers(len(_REGIONS) * _PROGRAMMES_IN_REGION, size=size)]
    is_female, band = rng.random(size) < 0.6, choose(rng, _CD4_MIX, size)
    start = np.floor(rng.uniform(_FIRST, _CLOSURE - 30, size))
    birth = start - np.ceil(within_bands(rng, _AGE_EDGES, choose(rng, _AGE_MIX, size)) * YEAR)
    level = (
        (sites["rate"] * sites["effect"].exp()).to_numpy()
        * np.take(_CD4_RATIOS, band)
        * _FEMALE_RATIO**is_female
    )

    def hazard(who: Index, age: Index, duration: Array, _: Index) -> Array:
        by_age = np.take(_AGE_RATIOS, np.searchsorted(_AGE_EDGES[1:-1], age, side="right"))
        return (
            level[who] * by_age * np.take(_DURATION_RATIOS, np.minimum(2 * duration, 2).astype(int))
        )

    death = lifetimes.death_days(rng, hazard, birth, start, _CLOSURE)
    drop_out = start + np.floor(rng.exponential(YEAR / _DROP_OUTS, size))
    is_passive = (sites["ascertainment"] == "passive").to_numpy()
    is_lost = is_passive & (drop_out < death) & (drop_out <= _CLOSURE - 182)
    died_in_care = ~is_lost & (death <= _CLOSURE)
    last_visit = np.where(is_lost, drop_out, np.minimum(death, _CLOSURE))
    patients = pl.DataFrame(
        {
            "patient_id": lifetimes.as_ids(numbers),
            "sex": pick(SEXES, is_female),
            "birth_date": as_dates(birth),
            "start_date": as_dates(start),
            "programme": sites["programme"],
            "baseline_cd4": within_bands(rng, _CD4_EDGES, band).astype(int),
            "last_visit_date": as_dates(last_visit),
            "death_date": as_dates(death, died_in_care),
        }
    )
    predictors = patients.select(
        "sex",
        cd4="baseline_cd4",
        age=(start - birth) // YEAR,
        months=(last_visit - start) // (YEAR / 12),
        years_after_2000=pl.col("start_date").dt.year() - 2000,
    )
    weibull = published_model()
    scale, shape = (
        np.exp(weibull.log_scale(predictors, weibull.parameters)),
        np.exp(weibull.parameters[-1]),
    )

    def after_loss() -> tuple[pl.Series, pl.Series]:
        days = (rng.exponential(size=size) / scale) ** (1 / shape)
        return as_dates(last_visit + np.ceil(days), is_lost & (days < 180)), as_dates(
            last_visit + 180, is_lost & (days >= 180)
        )

    true_death, true_last = after_loss()
    # The tracing study is of other patients with the same mix, so it has draws of its own.
    traced_death, traced_alive = after_loss()
    tracing = patients.select(
        "sex",
        "birth_date",
        "start_date",
        "last_visit_date",
        "baseline_cd4",
        death_date=traced_death,
        last_alive_date=traced_alive,
    )
    return {
        "patients": patients.with_columns(
            true_death_date=pl.coalesce("death_date", true_death),
            true_last_date=pl.coalesce(true_last, "last_visit_date"),
        ),
        "tracing": tracing.filter(is_lost & (rng.random(size) < _TRACED_SHARE)),
    }


def fixed_tables() -> dict[str, pl.DataFrame]:
    rows = [
        (country, since, cd4)
        for country, _, _ in _REGIONS.values()
        for since, cd4 in _THRESHOLDS.items()
    ]
    return {
        "programmes": _programmes().drop("rate", "effect"),
        "cd4_thresholds": pl.DataFrame(rows, ["country", "from_date", "threshold"], orient="row"),
    }


def study_files() -> dict[str, pl.DataFrame]:
    """The ratios hold in care, and so throughout in the programmes that are not passive."""
    rows: list[tuple[str, str | None, float]] = [
        ("sex", "female", _FEMALE_RATIO),
        ("random_intercept_sd", None, _PROGRAMME_SD),
    ]
    for variable, levels, ratios in (
        ("age_band", band_labels(_AGE_EDGES[:-1]), _AGE_RATIOS),
        ("cd4_band", band_labels(_CD4_EDGES[:-1]), _CD4_RATIOS),
        ("duration", ["0", "0.5", "1"], _DURATION_RATIOS),
        ("region", list(_REGIONS), [rate for _, _, rate in _REGIONS.values()]),
    ):
        rows += [
            (variable, level, float(ratio)) for level, ratio in zip(levels, ratios, strict=True)
        ]
    return {"true_parameters": pl.DataFrame(rows, ["variable", "level", "value"], orient="row")}
