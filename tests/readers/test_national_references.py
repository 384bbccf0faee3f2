"""Spectrum's projections, references that end early, and those that hold AIDS deaths."""

import zipfile

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from support import example_tables, read_inputs, run_study

import lesql
from lesql.errors import LesqlError

PATIENTS = {"patients": "sex,age_at_start,start_date,last_visit_date\nM,30,2005-01-01,2006-01-01\n"}


def hazard(sex, age, year):
    """Linear in age, so that the mean over a year of age is its value at the middle."""
    return (0.002 if sex == "male" else 0.001) * (age + 1) + 0.0001 * (year - 2004)


def write_projection(path, change=lambda text: text):
    lines = ["<FirstYear MV2>,,,,", ",,,,", ",<Value>,,2004,", "<End>,,,,"]
    lines += ["<SurvRate MV2>,,,,", ",,,,", ",<Value>,,,"]
    for sex in ("male", "female"):
        for row in range(82):
            rates = [0.25 if row == 81 else hazard(sex, row, year) for year in (2004, 2005)]
            survival = ",".join(str(np.exp(-rate)) for rate in rates)
            lines.append(f",{f'{sex}s'.title() * (row == 0)},Age: {row},{survival},,")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Simulated.DP", change("\r\n".join([*lines, "<End>,,,,"])))
        archive.writestr("Simulated_surv.csv", "age,rate\n0,1\n")


def rates_of(connection, where="true"):
    query = f"select age, rate from lesql_work.reference_rates where {where} order by age"
    return dict(connection.sql(query).fetchall())


@pytest.mark.parametrize("name", ["country.PJNZ", "country.zip"])
def test_a_projection_gives_the_rate_between_two_ages(tmp_path, name):
    write_projection(tmp_path / name)
    connection = read_inputs(tmp_path, PATIENTS, reference=name, decimal_mark=",")
    for sex, year in [("male", 2004), ("female", 2005)]:
        rates = rates_of(connection, f"sex = '{sex}' and year = {year} and not is_borrowed")
        expected = [hazard(sex, age + 0.5, year) for age in (20, 79)] + [0.25, 0.25]
        assert [rates[age] for age in (20, 79, 80, 101)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SurvRate MV2", "Other", "has no <SurvRate MV2>"),
        (",,Age: 7,", ",,Age: 7,x", "not a full table of numbers"),
        (",,Age: 7,0", ",,Age: 7,7", "not survival for both sexes"),
        (",Females", "<End>,", "not survival for both sexes"),
    ],
)
def test_a_projection_of_another_layout_is_refused(tmp_path, old, new, message):
    write_projection(tmp_path / "a.pjnz", lambda text: text.replace(old, new))
    with pytest.raises(LesqlError, match=f"a.pjnz as a Spectrum projection: .*{message}"):
        read_inputs(tmp_path, PATIENTS, reference="a.pjnz")


def gompertz(age):
    return 0.0001 * np.exp(0.08 * age)


@pytest.mark.parametrize(("last", "width"), [("80+", 1), ("80", 5), ("80", 1)])
def test_a_gompertz_line_recovers_the_old_ages_of_a_gompertz_population(tmp_path, last, width):
    years_left = quad(lambda age: np.exp((gompertz(80) - gompertz(age)) / 0.08), 80, 130)[0]
    ages = np.arange(15, 80, width)
    top = gompertz(80.5) if (last, width) == ("80", 1) else 1 / years_left
    table = {"age": [*map(str, ages), last], "rate": [*gompertz(ages + width / 2), top]}
    pl.DataFrame(table).write_csv(tmp_path / "rates.csv")
    reference = {"files": "rates.csv", "old_ages": "gompertz"}
    rates = rates_of(read_inputs(tmp_path, PATIENTS, reference=reference))
    old = np.array([80, 90, 100])
    assert [rates[age] for age in old] == pytest.approx(gompertz(old + 0.5), rel=0.01)
    assert rates[75] == pytest.approx(gompertz(75 + width / 2))


@pytest.mark.parametrize("measure", ["rate", "nqx"])
def test_a_closed_last_band_keeps_its_rate_and_the_line_follows_it(tmp_path, measure):
    ages = np.arange(15, 80, 5)
    labels, values = [f"{age}-{age + 4}" for age in ages], gompertz(ages + 2.5).tolist()
    if measure == "nqx":  # Bare edges, and a closing row of certain death.
        labels, values = [*map(str, ages), "80"], [*-np.expm1(-5 * np.array(values)), 1]
    pl.DataFrame({"age": labels, measure: values}, strict=False).write_csv(tmp_path / "rates.csv")
    reference = {"files": "rates.csv", "old_ages": "gompertz"}
    connection = read_inputs(tmp_path, PATIENTS, reference=reference)
    rates = rates_of(connection)
    expected = gompertz(np.array([77.5, 77.5, 80.5, 100.5]))
    assert [rates[age] for age in (75, 79, 80, 100)] == pytest.approx(expected)
    assert min(rates_of(connection, "is_borrowed")) == 80


def test_rates_that_do_not_rise_give_no_gompertz_line(tmp_path):
    (tmp_path / "rates.csv").write_text("age,rate\n15,0.01\n60,0.03\n70,0.02\n80,0.1\n")
    with pytest.raises(LesqlError, match="do not rise over the 20 years before age 80"):
        read_inputs(tmp_path, PATIENTS, reference={"files": "rates.csv", "old_ages": "gompertz"})


@pytest.mark.parametrize(
    ("text", "stated", "expected"),
    [
        ("Time,Sex,AgeGrpStart,mx\n2005,Male,15,0.01\n", None, True),
        ("Time,Sex,AgeGrpStart,mx\n2005,Male,15,0.01\n", False, False),
        ("Death rates\n\n Year Age Female Male Total\n 2005 15 0.01 0.01 0.01\n", None, True),
        ("sex,_year,_age,prob\nM,2005,15,0.99\n", None, True),
        ("age,rate\n15,0.01\n", None, False),
        ("age,rate\n15,0.01\n", True, True),
    ],
)
def test_an_all_cause_table_is_known_by_its_layout(tmp_path, text, stated, expected):
    (tmp_path / "rates.txt").write_text(text)
    reference = {"files": "rates.txt", "all_cause": stated}
    connection = read_inputs(tmp_path, PATIENTS, reference=reference)
    assert connection.table("lesql_work.reference_facts").pl()["is_all_cause"].item() == expected


def test_the_warnings_reach_those_they_concern(tmp_path):
    write_projection(tmp_path / "a.pjnz")
    tables = example_tables()
    results = run_study(
        tmp_path,
        {name: tables[name] for name in ("patients", "visits")},
        reference={"files": "a.pjnz", "all_cause": True},
        analyses={
            "excess": {"model": {"kind": "relative_mortality"}},
            "poisson": {"model": {"kind": "poisson"}},
        },
    )
    found = results.frame("warnings").filter(pl.col("kind").str.contains("_ref|_old"))
    assert found["analysis", "kind"].rows() == [
        ("All", "reference_old_ages"),
        ("excess", "all_cause_reference"),
    ]
    page = lesql.write_report(results.database, tmp_path / "report.html").read_text("utf-8")
    assert "Its last rate held at all older ages" in page and "already holds AIDS deaths" in page
