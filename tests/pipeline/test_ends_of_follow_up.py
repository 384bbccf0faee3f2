"""Closures, slivers, entrants and their warnings, in one small cohort that is worked by hand."""

from datetime import date, timedelta

import polars as pl
import pytest
from support import BUILT_IN, run_study, write_study

import lesql

START, CLOSURE = date(2005, 1, 1), date(2010, 12, 31)


def group(count, programme, status, exit_date, **more):
    exits = exit_date if isinstance(exit_date, list) else [exit_date] * count
    own = {"sex": "male", "birth_date": date(1970, 1, 1), "start_date": START, "baseline_cd4": 100}
    return [own | {"programme": programme, "status": status, "exit_date": d} | more for d in exits]


def every(days, count, last):
    return [last - timedelta(days * step) for step in range(count)]


def table(*groups):
    rows = [row for rows in groups for row in rows]
    return pl.DataFrame(rows, infer_schema_length=None).with_row_index("patient_id")


# Deaths fall in 2005 (2), 2006 (4), 2007 (3), 2008 (3), and on the first day of 2009.
DEATHS = [
    *every(100, 2, date(2005, 9, 1)), *every(50, 4, date(2006, 9, 1)),
    *every(50, 3, date(2007, 9, 1)), *every(50, 3, date(2008, 9, 1)), date(2009, 1, 1),
]  # fmt: skip
PATIENTS = table(
    group(30, "register", "alive", CLOSURE),
    group(10, "register", "alive", date(2008, 1, 1)),
    group(13, "register", "dead", DEATHS),
    group(1, "register", "dead", date(2011, 1, 20)),
    group(30, "clinic", "alive", every(6, 30, CLOSURE)),
    group(5, "clinic", "dead", every(300, 5, date(2010, 5, 1))),
    group(200, "slips", "alive", every(1, 200, CLOSURE)),
    group(5, "slips", "alive", every(700, 5, date(2023, 1, 1))),
    group(25, "spread", "alive", every(200, 25, date(2020, 1, 1))),
)


def within(programme, **keys):
    return {"include": {"where": f"programme = '{programme}'"}} | keys


POISSON = {"kind": "poisson", "formula": "period"}
ANALYSES = {
    "register": within("register", durations=[0, 0.5], odds_ratios={"formula": "duration"}),
    "visits": within("clinic"),
    "clinic": within("clinic", follow_up={"lost": "clinic"}),
    "window": within(
        "register",
        follow_up={"from": "2007-01-01", "to": "2009-01-01"},
        periods=[2007, 2008, 2009],
        model=POISSON,
    ),
    "published": within(
        "register", model={"kind": "poisson", "formula": "1", "coefficients": "published.csv"}
    ),
    "landmark": within(
        "register",
        follow_up={"landmark": {"after_years": 1}},
        durations=[0, 1],
        model={"kind": "poisson", "formula": "duration"},
        life_table={"ages": [36], "years_since_start": [0, 1], "entrants": True},
        odds_ratios={"formula": "duration"},
    ),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tables = {"patients": PATIENTS, "programmes": f"programme,closure_date\nregister,{CLOSURE}\n"}
    folder = tmp_path_factory.mktemp("ends")
    (folder / "published.csv").write_text("variable,level,ratio\nintercept,,0.04\n")
    return run_study(folder, tables, analyses=ANALYSES)


def kinds(results, analysis):
    return set(results.frame("warnings").filter(analysis=analysis)["kind"])


def test_each_closure_is_given_with_its_source(results):
    rows = results.frame("programme_closures")["programme", "closure_date", "source", "is_doubtful"]
    assert rows.rows() == [
        ("clinic", CLOSURE, "last visit", False),
        ("register", CLOSURE, "closure_date", False),
        ("slips", CLOSURE, "last visit", False),
        ("spread", date(2020, 1, 1), "last visit", True),
    ]
    assert "spread" in results.frame("warnings").filter(kind="closure")["message"].item()


def test_survivors_in_a_register_are_not_lost_and_a_late_death_is_reported(results):
    summary = results.frame("follow_up_summary").filter(analysis="register")
    # The one who is lost has no known death, and no contact after the start.
    assert summary["lost", "deaths", "deaths_after_end"].row(0) == (1, 13, 1)
    assert kinds(results, "register") == {"deaths_after_closure"}


def test_censoring_at_visits_names_clinic(results):
    # Survivors miss 87 days on average, and so have 278 of the last year. One death adds 121.
    message = results.frame("warnings").filter(analysis="visits", kind="last_year")["message"]
    assert f"about {30 * 87 / (30 * 278 + 121):.0%}. Use follow_up.lost: clinic" in message.item()
    assert kinds(results, "clinic") == set()
    exits = results.frame("follow_up").filter(analysis="clinic")["exit_date"]
    assert exits.max() == CLOSURE - timedelta(182)


def test_a_few_hours_make_no_period_and_no_warning(results):
    levels = results.frame("coefficients").filter(analysis="window", variable="period")["level"]
    assert levels.to_list() == ["2007", "2008"]
    assert results.frame("model_fits").filter(analysis="window")["deaths"].item() == 7
    assert kinds(results, "window") & {"time_left_out", "deaths_after_closure"} == set()


def test_published_coefficients_meet_an_extract_with_the_default_durations(results):
    rates = results.frame("observed_fitted").filter(analysis="published")["fitted_rate"]
    assert set(rates.round(9)) == {0.04}


def test_a_landmark_leaves_no_first_year_and_delays_its_entrants(results):
    years = results.frame("life_expectancy").filter(analysis="landmark")["life_expectancy"]
    days = 30 * 1825 + 10 * 730 + sum((day - date(2006, 1, 1)).days for day in DEATHS[2:])
    expected = pytest.approx(days / 365.25 / 11, rel=1e-3)
    assert years.to_list() == [None, expected]
    entrants = results.frame("entrant_life_expectancy")["entrants", "mean_age", "life_expectancy"]
    assert entrants.row(0) == (51, 36.5, expected)


def test_odds_are_of_whole_years(results):
    odds = results.frame("odds_ratios").filter(analysis="register")
    # After the first year: 5 years for 30 survivors, 2 for 10, and 22 for those who die.
    first, later = 2 / 51, 11 / (150 + 20 + 22 - 11)
    assert odds["level", "odds_ratio"].rows() == [
        (None, pytest.approx(first)),
        ("0", 1),
        ("1", pytest.approx(later / first)),
    ]
    after_landmark = results.frame("odds_ratios").filter(analysis="landmark")["odds_ratio"]
    assert after_landmark.to_list() == [pytest.approx(later)]


def test_check_refuses_what_a_run_would_and_names_the_rule_that_took_the_deaths(tmp_path):
    patients = table(
        group(3, "a", "alive", CLOSURE), group(2, "a", "dead", CLOSURE, baseline_cd4=None)
    )
    analyses = {"main": {"include": {"missing_cd4": "exclude"}}}
    study = write_study(tmp_path, {"patients": patients}, reference=BUILT_IN, analyses=analyses)
    found = lesql.check(study)
    assert "2 are of patients excluded as missing_cd4" in found.reasons_to_stop[0]
    assert [row["closure_date"] for row in found.closures] == [CLOSURE]


@pytest.mark.parametrize(("typed", "stored"), [(" 7 ", "7"), ("7.0", "7"), ("1e+01", "10")])
def test_an_id_is_explained_however_a_file_wrote_it(results, typed, stored):
    assert lesql.explain(typed, results.database).startswith(f"Patient {stored}\n")
