"""Abridged tables from a rates table, worked by hand."""

import polars as pl
import pytest
from in_process import cli
from support import read_inputs, run_study, write_study

import lesql
from lesql.errors import LesqlError
from lesql.simulation.lifetimes import chiang_expectancy

RATES = """
    group,age,duration,deaths,person_years
    full,20-29,0,20,200
    full,30-39,0,30,200
    full,40+,0,40,200
    full,20-29,1,20,1000
    full,30-39,1,40,1000
    full,40+,1,100,1000
    gaps,20-29,0,1,10
    gaps,20-29,1,0,100
    gaps,30-39,1,0,0
    gaps,40+,1,0,50
"""
REFERENCE = [0.005, 0.01, 0.05]
OLD = range(40, 95, 5)
SELECT = {
    "durations": [0, 1],
    "age_bands": [20, 30, 40],
    "covariates": {"group": {}},
    "life_table": {"kind": "abridged", "ages": [20, 25, 30], "years_since_start": [0, 1]},
}


def variant(**life_table):
    return {"based_on": "select", "life_table": life_table}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("abridged")
    pl.DataFrame({"age": [20, 30, 40], "rate": REFERENCE}).write_csv(folder / "reference.csv")
    analyses = {
        "select": SELECT,
        "pooled": {"based_on": "select", "durations": [0]},
        "chiang": variant(interval="chiang"),
        "bootstrap": variant(interval="bootstrap", draws=4000),
        "ratio": variant(extrapolate={"rule": "rate_ratio", "from_age": 35, "value": 3}),
        "floor": variant(extrapolate={"rule": "rate_ratio", "from_age": 30, "value": 0.1}),
        "difference": variant(
            extrapolate={"rule": "rate_difference", "from_age": 40, "value": 0.02}
        ),
        "gompertz": variant(extrapolate={"rule": "gompertz", "from_age": 40, "fit_from_age": 20}),
        "trickey": variant(extrapolate={"rule": "mean_rate_ratio"}),
        "poisson": {
            "based_on": "pooled",
            "covariates": None,
            "model": {"kind": "poisson", "formula": "age_band"},
        },
    }
    return run_study(folder, {"rates": RATES}, reference="reference.csv", analyses=analyses)


def row(results, analysis, age=20, since=0, group="full"):
    return (
        results.frame("life_expectancy")
        .filter(analysis=analysis, group=group, age=age, years_since_start=since)
        .row(0, named=True)
    )


@pytest.mark.parametrize(
    ("place", "ages", "rates"),
    [
        (("select",), [20, 21, 30, 40], [0.1, 0.02, 0.04, 0.1]),
        (("select", 25), [25, 26, 30, 40], [0.1, 0.02, 0.04, 0.1]),
        (("select", 30, 1), [30, 40], [0.04, 0.1]),
        (("pooled",), [20, 30, 40], [40 / 1200, 70 / 1200, 140 / 1200]),
        (("ratio", 30, 1), [30, 35, 40], [0.04, 0.03, 0.15]),
        (("floor", 30, 0), [30, 31, 40], [0.15, 0.01, 0.05]),
        (("difference", 30, 1), [30, 40], [0.04, 0.07]),
        # The line doubles in ten years, from 0.04 at 35, and is read in the middle of each band.
        (("gompertz", 30, 1), [30, *OLD], [0.04, *(0.04 * 2 ** ((a - 32.5) / 10) for a in OLD)]),
        (("trickey", 30, 1), [30, 40], [0.04, 0.2]),
        (("select", 20, 1, "gaps"), [20, 30, 40], [0, 0.01, 0.05]),
        (("poisson", 30, 0, "All"), [30, 40], [70 / 1200, 140 / 1250]),
    ],
)
def test_the_rates_that_each_rule_uses(results, place, ages, rates):
    assert row(results, *place)["life_expectancy"] == pytest.approx(chiang_expectancy(ages, rates))


def test_years_lost_are_against_the_references_own_table(results):
    found = row(results, "select")
    assert found["reference_life_expectancy"] == pytest.approx(
        chiang_expectancy([20, 30, 40], REFERENCE)
    )
    assert found["years_lost_ci_lower"] == pytest.approx(
        found["reference_life_expectancy"] - found["ci_upper"]
    )


def test_the_bootstrap_agrees_with_silcocks_who_adds_to_chiang(results):
    errors = {
        name: row(results, name, 30, 1)["std_error"] for name in ("chiang", "select", "bootstrap")
    }
    assert errors["select"] ** 2 - errors["chiang"] ** 2 == pytest.approx(
        (2 / 3) ** 2 / (100 * 0.1**2)
    )
    assert errors["bootstrap"] == pytest.approx(errors["select"], rel=0.1)


def test_doubtful_rows_say_why(results):
    note = row(results, "select", 20, 1, "gaps")["note"]
    assert all(
        words in note
        for words in ("took the reference rate", "exceeds that of the reference", "open age band")
    )


def test_rates_with_their_limits_and_ratios(results):
    found = (
        results.frame("mortality_rates")
        .filter(analysis="select", group="full", age_band="30-39", duration=0)
        .row(0, named=True)
    )
    names = ["rate", "rate_ratio", "rate_difference", "first_year_ratio", "ci_lower"]
    assert [found[name] for name in names] == pytest.approx(
        [0.15, 15, 0.14, 3.75, 20.241 / 200], rel=1e-4
    )


def test_without_a_reference_a_table_with_gaps_has_no_result_and_the_command_says_so(tmp_path):
    run = cli(
        "run",
        write_study(tmp_path, {"rates": RATES}, analyses={"select": SELECT}),
        cwd=tmp_path,
    )
    assert run.exit_code == 3
    assert "an age band has no person-years" in run.stderr
    found = lesql.open_results(tmp_path / "lesql.duckdb").frame("life_expectancy")
    assert set(found.drop_nulls("life_expectancy")["group"]) == {"full"}


@pytest.mark.parametrize(
    ("rates", "change", "message"),
    [
        (RATES, {"age_bands": [20, 35]}, "edges that the table lacks"),
        (RATES, {"durations": [0, 2]}, "durations has edges"),
        (
            RATES,
            {"model": {"kind": "poisson", "formula": "age"}, "life_table": None},
            "use age_band",
        ),
        (RATES.replace("0,0\n", "3,0\n"), {}, "rows 10: there are deaths but no person-years"),
        (RATES.replace(",20,200", ",,200"), {}, "rows 2: give deaths"),
    ],
)
def test_rates_that_do_not_suit(tmp_path, rates, change, message):
    with pytest.raises(LesqlError, match=message):
        read_inputs(tmp_path, {"rates": rates}, analyses={"a": SELECT | change})
