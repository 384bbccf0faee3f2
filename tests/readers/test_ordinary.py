"""Ordinary input is read, and not refused."""

import bz2
import gzip
import struct
from datetime import date

import polars as pl
import pytest
from cohorts import (
    COHORT,
    grid,
    patients_in,
    read_files,
    read_patients,
    values_in,
    with_cell,
    write_workbook,
)
from support import reading_problems

from lesql.errors import LesqlError

NO_IDS = COHORT.drop("patient_id")
ENDS = ["last_visit_date", "death_date"]


def test_row_numbers_serve_a_single_table_as_ids(tmp_path):
    found = read_patients(tmp_path, with_cell(NO_IDS, "death_date", 2, "soon"))
    assert values_in(found, "patient_id") == [str(n) for n in range(1, 31)]
    assert reading_problems(found, "patient_id, row_number, invalidates") == [("3", 4, True)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"patients.csv": NO_IDS, "visits.csv": "patient_id,visit_date\n"},
            "no column 'patient_id'",
        ),
        ({"patients.csv": NO_IDS, "patients (1).csv": NO_IDS}, "the same ones could be in each"),
        ({"patients.csv": NO_IDS.with_columns(id=pl.int_range(30) // 2)}, "15 rows repeat one"),
        (
            {"patients.csv": with_cell(COHORT, "patient_id", 0, "1.23457E+11")},
            "rows 2 .*scientific",
        ),
    ],
)
def test_ids_that_cannot_serve_stop(tmp_path, files, message):
    with pytest.raises(LesqlError, match=message):
        read_files(tmp_path, files)


def test_ids_as_r_and_pandas_write_them_under_the_patients_header(tmp_path):
    files = {
        "patients.csv": NO_IDS[:2].with_columns(pid=pl.Series(["7", "100000"])),
        "visits.csv": "pid,visit_date\n7.0,2005-01-01\n1e+05,2005-01-01\n",
    }
    found = read_files(tmp_path, files, columns={"patients": {"patient_id": "pid"}})
    assert values_in(found, "patient_id", "visits") == ["7", "100000"]


@pytest.mark.parametrize(("unit", "time"), [("days", 1461), ("months", 48), ("years", 4.0)])
def test_a_survival_time_stands_for_the_exit_date(tmp_path, unit, time):
    text = f"sex,age_at_start,start_date,status,follow_up_{unit}\n" + "".join(
        f"F,30,2005-01-01,{status},{time}\n" for status in ("dead", "alive")
    )
    found = read_patients(tmp_path, text)
    assert patients_in(found, ["status", *ENDS]).rows() == [
        ("dead", None, date(2009, 1, 1)),
        ("alive", date(2009, 1, 1), None),
    ]


@pytest.mark.parametrize(
    ("texts", "day"),
    [
        (["1972", "1972-00-00", "00/00/1972", "99/99/1972", "UN-UNK-1972", "19720000"], (7, 1)),
        (["1972-05", "1972-05-00", "05/1972", "May 1972", "UN-May-1972", "197205"], (5, 15)),
        (["1972.25"], (4, 2)),
    ],
)
def test_partial_dates_and_decimal_years(tmp_path, texts, day):
    for text in texts:
        found = read_patients(tmp_path, COHORT[:2].with_columns(birth_date=pl.lit(text)))
        assert values_in(found, "birth_date")[0] == date(1972, *day), text


def test_a_partial_birth_date_yields_to_an_age(tmp_path):
    text = "sex,birth_date,age_at_start,start_date\n" + "".join(
        f"F,{birth},{age},2005-01-01\n"
        for birth, age in (("1972-00-00", 32.9), ("1972", ""), ("1972-02-03", 32.9))
    )
    assert values_in(read_patients(tmp_path, text), "birth_date") == [
        None,
        date(1972, 7, 1),
        date(1972, 2, 3),
    ]


def test_the_exchange_standards_precision_gives_the_middle(tmp_path):
    text = "PATIENT,SEX,BIRTH_D,BIRTH_D_A\n1,1,1972-01-01,Y\n2,2,1972-03-01,M\n"
    found = read_files(tmp_path, {"tblBAS.csv": text})
    assert values_in(found, "birth_date") == [date(1972, 7, 1), date(1972, 3, 15)]


def web_page(_):
    rows = ("".join(f"<td>{cell or '&nbsp;'}" for cell in row) for row in grid())
    return f"<html><table><tr><td>A title</table><table><tr>{'<tr>'.join(rows)}</table>".encode()


def workbook(folder):
    write_workbook(folder / "book.xlsx", {"a": grid()})
    return (folder / "book.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("patients.xls", web_page),
        ("patients.xls", lambda _: COHORT.write_csv(separator="\t").encode("utf-16")),
        ("patients.xls", workbook),
        ("patients.csv", workbook),
        ("patients.csv", lambda _: gzip.compress(COHORT.write_csv().encode())),
        ("patients.csv.gz", lambda _: COHORT),
        ("patients.csv.bz2", lambda _: bz2.compress(COHORT.write_csv().encode())),
        ("patients", lambda _: COHORT),
    ],
)
def test_the_content_tells_the_format(tmp_path, name, content):
    assert patients_in(read_files(tmp_path, {name: content(tmp_path)})).equals(COHORT)


@pytest.mark.parametrize("length", [200_000, 3_000_000])
def test_long_text(tmp_path, length):
    frame = with_cell(COHORT.with_columns(note=None), "note", 3, "a line\n" + "x" * length)
    assert patients_in(read_patients(tmp_path, frame)).equals(COHORT)


def r_vector(kind, items, **attributes):
    """In R's serialisation: 13 is integer, 14 double, 16 text and 19 a list."""

    def text(item):
        return struct.pack(">ii", 0x8009, len(item.encode())) + item.encode()

    pack = {13: struct.Struct(">i").pack, 14: struct.Struct(">d").pack, 16: text, 19: bytes}[kind]
    tagged = [
        struct.pack(">ii", 0x402, 1) + text(name.strip("_")) + value
        for name, value in attributes.items()
    ]
    head = struct.pack(">ii", kind | (0x300 if tagged else 0), len(items))
    return b"".join([head, *map(pack, items), *tagged, struct.pack(">i", 254) if tagged else b""])


def test_an_rds_file_with_dates_and_factors(tmp_path):
    columns = {
        "sex": r_vector(
            13, [2, 1], levels=r_vector(16, ["F", "M"]), class_=r_vector(16, ["factor"])
        ),
        "age_at_start": r_vector(13, [30, -(2**31)]),
        "start_date": r_vector(14, [12_784, float("nan")], class_=r_vector(16, ["Date"])),
        "programme": r_vector(16, ["São José", "North"]),
    }
    frame = r_vector(
        19, columns.values(), names=r_vector(16, list(columns)), class_=r_vector(16, ["data.frame"])
    )
    content = gzip.compress(b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + frame)
    assert patients_in(read_files(tmp_path, {"patients.rds": content}), list(columns)).rows() == [
        ("male", 30, date(2005, 1, 1), "São José"),
        ("female", None, None, "North"),
    ]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("patients", "outcomes"),
        ("baseline", "Follow-up"),
        ("patients", "patients_2"),
        ("patients", "mortality"),
    ],
)
def test_baseline_and_follow_up_in_two_files(tmp_path, first, second):
    files = {
        f"{first}.csv": COHORT.drop(ENDS),
        f"{second}.csv": COHORT.select("patient_id", *ENDS).reverse(),
    }
    assert patients_in(read_files(tmp_path, files)).equals(COHORT)


def test_the_problems_of_a_second_file_are_at_its_rows(tmp_path):
    outcomes = "id,result,left\nP001,2,2009-01-01\np002,2,2009-01-01\nP000,1,\n"
    found = read_files(
        tmp_path,
        {"patients.csv": COHORT[:3].drop(ENDS), "outcomes.csv": outcomes},
        columns={
            "patients": {"status": "result", "exit_date": "left"},
            "outcomes": {"patient_id": "id"},
        },
        codes={"status": {"dead": 1, "alive": 2}},
    )
    assert values_in(found, "status") == ["dead", "alive", None]
    assert reading_problems(found, "check_name, file, column_name, row_number") == [
        ("id_written_differently", "outcomes.csv", "id", 3),
        ("no_outcome_row", "patients.csv", "patient_id", 4),
        ("outcome_without_date", "outcomes.csv", "result", 4),
    ]


def test_an_exit_date_without_a_status_serves_only_where_nothing_else_does(tmp_path):
    found = read_patients(tmp_path, COHORT.rename({"last_visit_date": "exit_date"}))
    assert values_in(found, "last_visit_date")[:2] == [None, COHORT["last_visit_date"][1]]
    found = read_patients(tmp_path, COHORT.with_columns(exit_date=date(2015, 1, 1)))
    assert patients_in(found).equals(COHORT)
    assert reading_problems(found) == [("unread_outcome", "exit_date", None)]
