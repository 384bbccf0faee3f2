"""The SQL cells against a split that walks through each patient's time in exact fractions."""

from collections import defaultdict
from datetime import date, timedelta
from fractions import Fraction
from math import ceil, floor

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from lifelines import NelsonAalenFitter
from support import run_study

YEAR = Fraction(1461, 4)
DURATIONS = {
    "plain": [0, 1, 2, 3],
    "window": [0, 0.25, 0.5, 1.5, 7],
    "weighted": [0, 1],
    "varying": [0, 2],
}
WHO = {"who": {"column": "patient_id"}}


def generated_patients(count=400):
    """Dates are often a multiple of four years apart, or nearly, so that edges coincide."""
    rng = np.random.default_rng(3)

    def days(most):
        near_an_edge = int(rng.choice([0, 365, 1461, 2922]) + rng.integers(0, 2))
        return timedelta(near_an_edge if rng.random() < 0.4 else int(rng.integers(most)))

    rows = []
    for number in range(count):
        start = date(2002, 1, 1) + days(3000)
        last_visit, end = start + days(3500), rng.choice(["died", "transferred", "lost", "none"])
        has_id = bool(rng.random() < 0.7)
        rows.append(
            {
                "patient_id": f"p{number}",
                "sex": str(rng.choice(["male", "female"])),
                "birth_date": start - timedelta(1461 * int(rng.integers(5, 14))) - days(1461),
                "start_date": start,
                "enrolment_date": start + days(900) if rng.random() < 0.3 else None,
                "last_visit_date": last_visit,
                "death_date": last_visit + days(90) * (rng.random() < 0.2)
                if end == "died"
                else None,
                "transfer_date": last_visit if end == "transferred" else None,
                "has_id": has_id,
                "registry_death_date": last_visit + days(400) / 8
                if end == "lost" and has_id
                else None,
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


PATIENTS = generated_patients()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    follow_up = {
        "plain": {},
        "window": {"from": "2006-01-01", "to": "2012-02-29"},
        "weighted": {"lost": "weight", "weight_formula": "sex + age"},
        "varying": {"lost": "weight_time_varying", "weight_formula": "sex"},
    }
    analyses = {
        name: {"durations": durations, "follow_up": follow_up[name], "covariates": WHO}
        for name, durations in DURATIONS.items()
    }
    analyses["cox"] = {
        "age_bands": [15, 40],
        "model": {"kind": "cox", "formula": "sex + age_band"},
        "cumulative_hazard": {"by": ["sex"]},
        "odds_ratios": {"formula": "sex + duration"},
        "durations": [0, 1],
        "trends": {},
    }
    analyses["poisson"] = {
        "durations": [0, 1],
        "model": {"kind": "poisson", "formula": "sex * duration + rcs(age, [25, 40, 55]) + year"},
    }
    tables = {"patients": PATIENTS, "programmes": "programme,closure_date\nonly,2020-01-01\n"}
    return run_study(tmp_path_factory.mktemp("lexis"), tables, analyses=analyses)


def years(day):
    return 1970 + Fraction((day - date(1970, 1, 1)).days) / YEAR


def episodes(results, analysis):
    rows = (
        results.frame("follow_up")
        .filter(analysis=analysis)
        .join(PATIENTS.select("patient_id", "sex", "birth_date"), on="patient_id")
    )
    for row in rows.filter(pl.col("weight") > 0).sort("patient_id").to_dicts():
        entry, end = years(row["entry_date"]), years(row["exit_date"])
        if row["died"] and entry == end and row["episode"] == 1:
            end += Fraction(1, 2) / YEAR
        if end > entry or row["died"]:
            yield row | {
                "birth": years(row["birth_date"]),
                "start": years(row["start_date"]),
                "entry": entry,
                "end": end,
            }


def slow_split(results, analysis):
    cells = defaultdict(lambda: np.zeros(4))
    edges = [Fraction(edge) for edge in DURATIONS[analysis]]
    for row in episodes(results, analysis):

        def cell_ending_at(time, row=row):
            duration = max(edge for edge in edges if edge < time - row["start"])
            return row["patient_id"], ceil(time - row["birth"]) - 1, float(duration), ceil(time) - 1

        now, weight = row["entry"], row["weight"]
        while now < row["end"]:
            birthday = row["birth"] + floor(now - row["birth"]) + 1
            later = [row["start"] + edge for edge in edges if row["start"] + edge > now]
            step = min(birthday, floor(now) + 1, row["end"], *later)
            cells[cell_ending_at(step)] += [weight * float(step - now), float(step - now), 0, 0]
            now = step
        cells[cell_ending_at(row["end"])] += np.array([0, 0, weight, weight**2]) * row["died"]
    return cells


@pytest.mark.parametrize("analysis", DURATIONS)
def test_cells_equal_the_slow_split(results, analysis):
    values = ["person_years", "unweighted_person_years", "deaths", "squared_weight_deaths"]
    rows = (
        results.frame("exposure_cells")
        .filter(analysis=analysis)
        .select("who", "age", "duration", "year", *values)
        .rows()
    )
    ours, slow = {row[:4]: row[4:] for row in rows}, slow_split(results, analysis)
    assert len(rows) == len(ours) > 1000
    assert set(ours) == set(slow)
    np.testing.assert_allclose([ours[key] for key in slow], list(slow.values()), atol=2e-9)


def coefficients(results, analysis, table="coefficients"):
    rows = results.frame(table).filter(pl.col("std_error").is_not_null(), analysis=analysis)
    return (
        rows["estimate"].to_numpy(),
        rows["std_error"].to_numpy(),
        rows.select("variable", "level").rows(),
    )


def test_a_poisson_model_with_a_spline_and_an_interaction_equals_statsmodels(results):
    cells = results.frame("exposure_cells").filter(analysis="poisson").to_pandas()
    bend = (
        "I((np.maximum(age - 25, 0)**3 - 2 * np.maximum(age - 40, 0)**3 + np.maximum(age - 55, "
        "0)**3) / 900)"
    )
    formula = f"deaths ~ I(1 * (sex == 'female')) * duration + age + {bend} + year"
    theirs = sm.GLM.from_formula(
        formula, cells, family=sm.families.Poisson(), exposure=cells.person_years
    ).fit(tol=1e-12)
    estimates, errors, names = coefficients(results, "poisson")
    assert ("sex:duration", "female:1") in names
    np.testing.assert_allclose(np.sort(estimates), np.sort(theirs.params), rtol=1e-6)
    np.testing.assert_allclose(np.sort(errors), np.sort(theirs.bse), rtol=1e-5)


def test_cox_with_attained_age_equals_statsmodels(results):
    pieces = []
    for row in episodes(results, "cox"):
        forty = row["birth"] + 40
        for older, (entry, end) in enumerate(
            [(row["entry"], min(row["end"], forty)), (max(row["entry"], forty), row["end"])]
        ):
            if entry < end:
                days = [float((time - row["start"]) * YEAR) for time in (entry, end)]
                pieces.append(
                    [*days, row["died"] and end == row["end"], row["sex"] == "female", older]
                )
    entry, end, died, *terms = np.array(pieces, dtype=float).T
    theirs = sm.PHReg(end, np.column_stack(terms), died, entry=entry + 0.01, ties="breslow").fit()
    estimates, errors, _ = coefficients(results, "cox")
    np.testing.assert_allclose(estimates, theirs.params, atol=1e-6)
    np.testing.assert_allclose(errors, theirs.bse, rtol=1e-5)


def test_cumulative_hazards_equal_lifelines(results):
    rows = [row for row in episodes(results, "cox") if row["sex"] == "female"]
    entry, end = (
        np.array([float((row[time] - row["start"]) * YEAR) for row in rows])
        for time in ("entry", "end")
    )
    theirs = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(
        end, [row["died"] for row in rows], entry=entry + 0.01
    )
    ours = results.frame("cumulative_hazards").filter(sex="female")
    np.testing.assert_allclose(
        ours["cumulative_hazard"],
        theirs.cumulative_hazard_at_times(ours["days_since_start"].to_numpy()),
    )


def test_odds_ratios_equal_a_logistic_regression_on_person_years(results):
    records = []
    for row in episodes(results, "cox"):
        last = ceil(row["end"] - row["start"]) - 1
        for year in range(floor(row["entry"] - row["start"]), last + 1):
            records.append([row["died"] and year == last, 1, row["sex"] == "female", year >= 1])
    table = np.array(records, dtype=float)
    theirs = sm.Logit(table[:, 0], table[:, 1:]).fit(disp=False)
    estimates, errors, _ = coefficients(results, "cox", "odds_ratios")
    np.testing.assert_allclose(estimates, theirs.params, atol=1e-7)
    np.testing.assert_allclose(errors, theirs.bse, rtol=1e-6)


def test_yearly_counts_follow_the_patients(results):
    followed = results.frame("follow_up").filter(
        pl.col("exit_reason") != "not_followed", analysis="cox"
    )
    counts = results.frame("yearly_counts").filter(year=2008)
    end = date(2008, 12, 31)
    in_care = followed.filter(pl.col("entry_date") <= end, pl.col("exit_date") > end)
    deaths = followed.filter("died", pl.col("exit_date").dt.year() == 2008)
    assert counts.filter("is_total").select("in_care", "deaths", "crude_mortality").row(0) == (
        len(in_care),
        len(deaths),
        len(deaths) / len(in_care),
    )
    born = in_care.join(PATIENTS, on="patient_id").filter(
        pl.col("birth_date").dt.year().is_between(1965, 1969)
    )
    assert counts.filter(birth_cohort="1965-1969")["in_care"].item() == len(born) > 0
