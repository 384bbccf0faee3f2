"""Tables of rates, in place of patients or as the reference."""

import pytest
from cohorts import COHORT, read_files, write_workbook
from support import reading_problems

from lesql.errors import LesqlError

HEADER = "age,deaths,person_years\n"
COUNTS = HEADER + "15-34,5,800\n35-49,20,640\n50+,40,410\n"
RATES = "age,rate\n15-34,1.2\n35-49,2.5\n50+,4.8\n"


def given(connection, *columns):
    return connection.table("lesql_work.given_rates").pl().select(columns).rows()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTS + "15+,65,1850\n", r"rows 2, 5: the ages 15-34 and 15\+ overlap"),
        (COUNTS.replace("35-49", "30-49"), "15-34 and 30-49 overlap"),
        (HEADER + "15,5,800\n35,20,640\n15,25,1440\n", "rows 2, 4: an age is repeated"),
        ("site," + HEADER + "A,15,5,800\nB,15,2,100\nTotal,15,7,900\n", "'Total' are totals"),
        ("sex," + HEADER + "M,15,5,800\nF,15,2,100\nBoth,15,7,900\n", "'Both'.*totals"),
        (COUNTS.replace("50+", "999"), "rows 4: the age is not"),
        (COUNTS.replace("15-34", "04-Jan"), "rows 2: the age is not"),
        (COUNTS.replace(",5,", ",<5,"), "rows 2 .*withheld"),
        (COUNTS.replace(",5,", ",*,"), "rows 2 .*withheld"),
        (COUNTS.replace(",5,", ",,"), "rows 2: .*withheld"),
        (COUNTS.replace("deaths,person_years", "person_years,deaths"), "swapped"),
        (RATES, "rate_per_100: rate"),
        ("age,rate,person_years\n20,0.4,100\n40,0.9,100\n", "too high"),
    ],
)
def test_a_table_that_would_mislead_stops(tmp_path, text, message):
    with pytest.raises(LesqlError, match=f"rates.csv.*{message}"):
        read_files(tmp_path, {"rates.csv": text})


def test_a_total_over_ages_is_left_out_and_named(tmp_path):
    found = read_files(tmp_path, {"rates.csv": COUNTS + "All ages,65,1850\n"})
    assert given(found, "age", "deaths") == [(15, 5), (35, 20), (50, 40)]
    assert reading_problems(found) == [("not_a_record", None, 5)]


@pytest.mark.parametrize(
    "ages",
    [
        ("15 to 34", "35\u201349", "50 and over"),
        ("[15,35)", "[35,50)", "≥50"),
        ("15-35", "35-50", "50-"),
    ],
)
def test_bands_as_people_write_them(tmp_path, ages):
    found = read_files(
        tmp_path, {"rates.csv": HEADER + "".join(f'"{age}",5,800\n' for age in ages)}
    )
    assert given(found, "age") == [(15,), (35,), (50,)]
    assert reading_problems(found) == []


@pytest.mark.parametrize(
    ("text", "columns"),
    [(RATES, {"rates": {"rate_per_100": "rate"}}), (RATES.replace("rate", "Rate per 100 PY"), {})],
)
def test_rates_in_a_stated_unit(tmp_path, text, columns):
    found = read_files(tmp_path, {"rates.csv": text}, columns=columns)
    assert [rate for (rate,) in given(found, "rate")] == pytest.approx([0.012, 0.025, 0.048])


def test_a_table_of_rates_by_another_name(tmp_path):
    files = {"table.csv": COUNTS.replace("person_years", "pop")}
    found = read_files(
        tmp_path, files, extract="extract/table.csv", columns={"rates": {"person_years": "pop"}}
    )
    assert given(found, "person_years") == [(800,), (640,), (410,)]


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "WHO": [
                [None, None, 2019],
                ["Indicator", "Age Group", "Both sexes", "Male", "Female"],
                ["nMx - death rate", "40+ years", 0.003, 0.004, 0.002],
                ["lx - survivors", "40+ years", 900, 900, 900],
            ]
        },
        {
            "Notes": [["By sex"]],
            "Males": [["age", "mx"], [40, 0.004]],
            "Females": [["age", "mx"], [40, 0.002]],
        },
        {"a": [["age", "Hommes", "Femmes", "Ensemble"], [40, 0.004, "0,002", 0.003]]},
    ],
)
def test_a_reference_as_a_workbook(tmp_path, sheets):
    write_workbook(tmp_path / "reference.xlsx", sheets)
    found = read_files(tmp_path, {"patients.csv": COHORT}, reference="reference.xlsx")
    rates = found.table("lesql_work.reference_rates").pl().filter(age=40)
    assert dict(rates.select("sex", "rate").rows()) == {"male": 0.004, "female": 0.002}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n60-69,0.02\n70+,0.1\n65+,0.07\n", "overlap"),
        ("age,rate\n20,<0.001\n", "withheld"),
        ("age,male,female\n20,0.001,0.001\n25,0.002,low\n", r"unreadable in rows 3 \('low'\)"),
    ],
)
def test_a_reference_that_would_mislead_stops(tmp_path, text, message):
    (tmp_path / "reference.csv").write_text(text)
    with pytest.raises(LesqlError, match=message):
        read_files(tmp_path, {"patients.csv": COHORT}, reference="reference.csv")
