"""Conventions are decided from the weight of the evidence, and one odd value is its own problem."""

from datetime import date

import polars as pl
import pytest
from cohorts import COHORT, DATES, patients_in, read_files, read_patients, values_in, with_cell
from support import reading_problems

from lesql.errors import LesqlError

FIRSTS = COHORT.with_columns(pl.col("start_date").dt.month_start())


def written(frame, form, columns=DATES):
    return frame.with_columns(pl.col(columns).dt.strftime(form))


def counted_from(origin, columns=DATES):
    return COHORT.with_columns((pl.col(columns) - origin).dt.total_days())


def test_one_mistyped_date_does_not_set_the_order(tmp_path):
    found = read_patients(
        tmp_path, with_cell(written(FIRSTS, "%m/%d/%Y"), "start_date", 0, "13/01/2005")
    )
    assert values_in(found, "start_date") == [None, *FIRSTS["start_date"][1:]]
    assert reading_problems(found) == [("unreadable_date", "start_date", 2)]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            with_cell(written(FIRSTS, "%m/%d/%Y", ["start_date"]), "start_date", 0, "13/01/2005"),
            "dates.order",
        ),
        (
            pl.concat([written(COHORT[:15], "%d/%m/%Y"), written(COHORT[15:], "%m/%d/%Y")]),
            "mixes dates",
        ),
        # The neighbours are day first, which would put every start in January.
        (
            written(written(FIRSTS, "%m/%d/%Y", ["start_date"]), "%d/%m/%Y", ["birth_date"]),
            "column start_date",
        ),
    ],
)
def test_an_order_without_enough_evidence_stops(tmp_path, frame, message):
    with pytest.raises(LesqlError, match=message):
        read_patients(tmp_path, frame)


def test_a_column_against_the_stated_order_stops_until_it_has_its_own(tmp_path):
    frame = written(written(COHORT, "%d/%m/%Y", DATES[:3]), "%m/%d/%Y", ["death_date"])
    with pytest.raises(LesqlError, match=r"death_date: {order: mdy}"):
        read_patients(tmp_path, frame, dates={"order": "dmy"})
    dates = {"order": "dmy", "columns": {"death_date": {"order": "mdy"}}}
    assert patients_in(read_patients(tmp_path, frame, dates=dates)).equals(COHORT)


@pytest.mark.parametrize("odd", ["05/06/07", "05/06/2007", "0", "99999"])
def test_one_date_in_another_form_is_unreadable(tmp_path, odd):
    found = read_patients(tmp_path, with_cell(COHORT, "start_date", 3, odd))
    assert reading_problems(found) == [("unreadable_date", "start_date", 5)]


def test_years_beside_day_numbers_are_years(tmp_path):
    frame = counted_from(date(1960, 1, 1), DATES[1:]).with_columns(pl.col("birth_date").dt.year())
    found = read_patients(tmp_path, frame, dates={"numeric_origin": "sas"})
    assert values_in(found, "birth_date") == [date(year, 7, 1) for year in frame["birth_date"]]
    assert values_in(found, "start_date") == COHORT["start_date"].to_list()


def test_a_year_or_a_zero_among_day_numbers(tmp_path):
    frame = with_cell(counted_from(date(1960, 1, 1)), "start_date", 0, "2005")
    found = read_patients(
        tmp_path, with_cell(frame, "start_date", 1, "0"), dates={"numeric_origin": "sas"}
    )
    assert values_in(found, "start_date")[:3] == [date(2005, 7, 1), None, COHORT["start_date"][2]]


def test_a_code_for_blanks_holds_for_that_value_alone(tmp_path):
    frame = with_cell(COHORT, "baseline_viral_load", 0, "99,000").with_columns(
        pl.col("death_date").cast(pl.String).fill_null("99")
    )
    found = read_patients(tmp_path, frame, missing_values=["", 99], decimal_mark=".")
    assert values_in(found, "baseline_viral_load")[0] == 99_000
    assert values_in(found, "death_date") == COHORT["death_date"].to_list()


def test_seconds_are_told_from_days(tmp_path):
    frame = COHORT.with_columns(pl.col(DATES[1:]).dt.epoch("s"))
    assert patients_in(read_patients(tmp_path, frame, dates={"numeric_origin": "r"})).equals(COHORT)


@pytest.mark.parametrize(
    ("frame", "origin"),
    [
        (counted_from(date(1899, 12, 30)), "sas"),
        (counted_from(date(1960, 1, 1)), "excel"),
        (COHORT.with_columns((pl.col(DATES).dt.year() - 1960) * 12), "stata"),
    ],
)
def test_an_origin_that_gives_unbelievable_dates_stops(tmp_path, frame, origin):
    with pytest.raises(LesqlError, match=r"too early or in the future.*numeric_origin"):
        read_patients(tmp_path, frame, dates={"numeric_origin": origin})


def test_the_exchange_standards_origin_is_checked_too(tmp_path):
    files = {"tblBAS.csv": "PATIENT,SEX,BIRTH_D,RECART_D\n1,1,30133,38596\n"}
    with pytest.raises(LesqlError, match="numeric_origin"):
        read_files(tmp_path, files)
    found = read_files(tmp_path, files, dates={"numeric_origin": "excel"})
    assert values_in(found, "start_date") == [date(2005, 9, 1)]


@pytest.mark.parametrize(("group", "typo"), [(",", "98,00"), (".", "98.00.0"), (".", "1,2,3")])
def test_one_mistyped_number_does_not_set_the_mark(tmp_path, group, typo):
    loads = [1100 * n for n in range(1, 31)]
    frame = COHORT.with_columns(
        baseline_viral_load=pl.Series([f"{n:,}".replace(",", group) for n in loads])
    )
    found = read_patients(tmp_path, with_cell(frame, "baseline_viral_load", 0, typo))
    assert values_in(found, "baseline_viral_load") == [None, *loads[1:]]


def test_a_count_with_a_thousands_point_is_no_fraction(tmp_path):
    frame = with_cell(COHORT.with_columns(baseline_cd4=350), "baseline_cd4", 0, "1.200")
    assert values_in(read_patients(tmp_path, frame), "baseline_cd4")[:2] == [1200, 350]


def test_an_age_with_three_decimals_is_not_in_thousands(tmp_path):
    found = read_patients(tmp_path, "sex;age_at_start;start_date\nM;31,198;2005-01-01\n")
    assert values_in(found, "age_at_start") == [31.198]
