"""Long-term patients in two countries, under the Poisson model of Trickey 2023."""

from itertools import product
from math import prod

import numpy as np
import polars as pl

from lesql.labels import MISSING, SEXES, band_labels
from lesql.simulation import lifetimes
from lesql.simulation.lifetimes import YEAR, Index, as_dates, choose, day, pick, within_bands
from lesql.stats.arrays import Array

STUDY = """\
title: Simulated long-term patients after Trickey 2023
extract: extract
reference: reference.csv
analyses:
  main:
    preset: trickey_2023
"""
_EDGES = list(range(20, 90, 5))
_CD4_EDGES = (0, 50, 100, 200, 350, 500, 1200)
# Supplementary Table 3.
_CONSTANT = 0.0013352
_BY_AGE = _CONSTANT * np.array(
    [1, 1.22, 1.47, 1.71, 1.88, 2.29, 2.75, 3.42, 4.73, 6.49, 10.57, 13.3, 19.25, 30.76]
)
_RATIOS = {
    "sex": dict(zip(SEXES, (1, 0.8), strict=True)),
    "art_start": {"1996-2014": 1, "2015-2019": 0.59},
    "route": {"MSM": 1, "IDU": 3.25, "heterosexual": 1.14, MISSING: 1.29},
    "cd4_band": dict(
        zip(
            [*band_labels(_CD4_EDGES[:-1]), MISSING],
            (5.62, 4.7, 3.29, 2.09, 1.37, 1, 1.82),
            strict=True,
        )
    ),
    "suppressed": {"suppressed": 1, "unsuppressed": 1.42, MISSING: 1.8},
    "prior_aids": {"none": 1, "prior": 1.68},
}
# The mix and the countries are made up. A country has a share and a multiple of a Gompertz curve.
_MIX = {
    "sex": (3, 1),
    "route": (9, 3, 6, 2),
    "cd4_band": (2, 2, 4, 8, 10, 20, 4),
    "suppressed": (15, 3, 2),
    "prior_aids": (4, 1),
}
_COUNTRIES = {"Country A": (0.7, 0.9), "Country B": (0.3, 1.3)}
_LANDMARK, _CLOSURE = day("2015-01-01"), day("2020-12-31")


def _reference(sex: str) -> Array:
    return (4e-4 if sex == "male" else 2e-4) * np.exp(0.085 * (np.array(_EDGES) - 20))


def draw(rng: np.random.Generator, numbers: Index) -> dict[str, pl.DataFrame]:
    size, ids = len(numbers), lifetimes.as_ids(numbers)
    start = np.floor(rng.triangular(day("1996-01-01"), day("2016-01-01"), day("2019-12-31"), size))
    landmark = np.maximum(start + 365, _LANDMARK)
    birth = start - np.ceil(rng.triangular(18, 30, 75, size) * YEAR)
    levels = {name: choose(rng, mix, size) for name, mix in _MIX.items()}
    levels["art_start"] = (start >= _LANDMARK).astype(np.intp)
    ratio = np.prod(
        [np.take(list(_RATIOS[name].values()), index) for name, index in levels.items()], axis=0
    )

    def hazard(who: Index, age: Index, *_: object) -> Array:
        return ratio[who] * _BY_AGE[np.clip((age - _EDGES[0]) // 5, 0, len(_EDGES) - 1)]

    death = lifetimes.death_days(rng, hazard, birth, landmark, _CLOSURE)
    # Some leave before the landmark. Their tests at the start say nothing of those at it.
    left = start + np.ceil(rng.exponential(YEAR / 0.012, size))
    end = np.minimum(np.minimum(death, left), _CLOSURE)
    tested, reached = landmark - rng.integers(0, 150, size), end >= landmark
    cd4_band, suppression = levels["cd4_band"], levels["suppressed"]
    cd4 = within_bands(rng, _CD4_EDGES, np.minimum(cd4_band, 5))
    viral_load = np.where(suppression == 0, 20, 10 ** rng.uniform(2, 5, size))
    return {
        "patients": pl.DataFrame(
            {
                "patient_id": ids,
                "sex": pick(SEXES, levels["sex"]),
                "birth_date": as_dates(birth),
                "start_date": as_dates(start),
                "country": pick(
                    list(_COUNTRIES), choose(rng, [share for share, _ in _COUNTRIES.values()], size)
                ),
                "route": pick(list(_RATIOS["route"]), levels["route"]).replace(MISSING, None),
                "aids_date": as_dates(
                    np.floor(rng.uniform(start - 30, np.minimum(landmark, end))),
                    levels["prior_aids"] == 1,
                ),
                "last_visit_date": as_dates(end),
                "death_date": as_dates(death, death == end),
            }
        ),
        "cd4_counts": lifetimes.lab_table(
            ids,
            (start > 0, start, rng.uniform(10, 500, size)),
            (reached & (cd4_band < 6), tested, cd4),
        ),
        "viral_loads": lifetimes.lab_table(
            ids,
            (start > 0, start, 10 ** rng.uniform(3, 6, size)),
            (reached & (suppression < 2), tested, viral_load),
        ),
    }


def fixed_tables() -> dict[str, pl.DataFrame]:
    return {}


def study_files() -> dict[str, pl.DataFrame]:
    reference = [
        (country, sex, age, multiple * rate)
        for (country, (_, multiple)), sex in product(_COUNTRIES.items(), SEXES)
        for age, rate in zip(_EDGES, _reference(sex), strict=True)
    ]
    mixed = sum(share * multiple for share, multiple in _COUNTRIES.values())
    rows = []
    for pattern in product(*_RATIOS.values()):
        rates = _BY_AGE * prod(
            ratios[level] for ratios, level in zip(_RATIOS.values(), pattern, strict=True)
        )
        general = mixed * _reference(pattern[0])
        above = [ratio for ratio in rates[:-1] / general[:-1] if ratio > 1] or [1]
        adjusted = [*np.maximum(rates, general)[:-1], general[-1] * np.mean(above)]
        rows += [
            (*pattern, age, lifetimes.chiang_expectancy(_EDGES[at:], adjusted[at:]))
            for at, age in ((0, 20), (4, 40))
        ]
    ratios: list[tuple[str, str | None, float]] = [("intercept", None, _CONSTANT)]
    ratios += [
        ("age_band", level, rate / _CONSTANT)
        for level, rate in zip(band_labels(_EDGES), _BY_AGE, strict=True)
    ]
    ratios += [
        (name, level, float(ratio))
        for name, found in _RATIOS.items()
        for level, ratio in found.items()
    ]
    return {
        "reference": pl.DataFrame(reference, ["country", "sex", "age", "rate"], orient="row"),
        "true_coefficients": pl.DataFrame(ratios, ["variable", "level", "ratio"], orient="row"),
        "true_life_expectancy": pl.DataFrame(
            rows, [*_RATIOS, "age", "life_expectancy"], orient="row"
        ),
    }
