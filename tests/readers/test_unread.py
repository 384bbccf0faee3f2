"""Everything in an extract is read, or is named as unread."""

import io
import zipfile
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

NORTH, SOUTH = COHORT[:15], COHORT[15:]
VISITS = COHORT.select("patient_id", visit_date="last_visit_date")


def archive(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as packed:
        for name, frame in files.items():
            packed.writestr(name, frame.write_csv())
    return content.getvalue()


def named(connection):
    return reading_problems(connection, "check_name, file")


@pytest.mark.parametrize(
    "files",
    [
        {"patients.csv": NORTH, "patients_2.csv": SOUTH.select(reversed(SOUTH.columns))},
        {"Patients 2005.csv": NORTH, "Patients 2006.csv": SOUTH},
        {"patients/part-0.csv": NORTH, "patients/part-1.csv": SOUTH, "patients/_SUCCESS": ""},
        {"north/patients.csv": NORTH, "south/patients.csv": SOUTH},
        {"patients.zip": archive({"a.csv": NORTH, "b.csv": SOUTH})},
        {"export.zip": archive({"data/patients.csv": COHORT, "__MACOSX/patients.csv": NORTH})},
        {
            "patients/programme=North Clinic/0.csv": NORTH.drop("programme"),
            "patients/programme=S%C3%A3o Jos%C3%A9/0.csv": SOUTH.drop("programme"),
        },
        {"cohort.csv": COHORT, "README.txt": "About these data"},
    ],
)
def test_the_parts_of_a_table_are_joined(tmp_path, files):
    found = read_files(tmp_path, files)
    assert patients_in(found).equals(COHORT)
    assert named(found) == []


def test_parts_known_by_half_their_name_are_read_and_named(tmp_path):
    found = read_files(tmp_path, {"patients_north.csv": NORTH, "patients_south.csv": SOUTH})
    assert patients_in(found).equals(COHORT)
    assert named(found) == [
        ("table_guessed", f"patients_{site}.csv") for site in ("north", "south")
    ]


def test_what_is_not_read_is_named(tmp_path):
    files = {
        "patients.csv": NORTH,
        "patients_old.csv": COHORT,
        "patients_south.csv": SOUTH,
        "labs.csv": VISITS,
        "more.7z": b"7z",
        "rates_2019.csv": "age,rate\n20,0.01\n",
        "2019/visits.csv": VISITS,
        "scans/P001.tif": b"II",
    }
    found = read_files(tmp_path, files)
    assert patients_in(found).equals(NORTH)
    assert [file for _, file in named(found)] == [
        "2019/", "labs.csv", "more.7z", "patients_old.csv", "patients_south.csv",
        "rates_2019.csv", "scans/",
    ]  # fmt: skip


def test_a_reference_inside_the_extract_is_not_part_of_it(tmp_path):
    files = {"patients.csv": COHORT, "rates.csv": "age,rate\n0,0.01\n"}
    assert named(read_files(tmp_path, files, reference="extract/rates.csv")) == []


@pytest.mark.parametrize("name", ["patients.xlsx", "export.xlsx"])
def test_sheets_that_are_hidden_empty_or_notes_are_not_the_data(tmp_path, name):
    def hide(book, sheet):
        book.worksheets()[-1].activate()
        sheet.hide()

    sheets = {
        "Draft": grid(),
        "Blank": [],
        "Notes": [["Exported in May"]],
        "N": grid(NORTH),
        "S": grid(SOUTH),
    }
    write_workbook(tmp_path / "extract" / name, sheets, hide)
    found = read_files(tmp_path)
    assert patients_in(found).equals(COHORT)
    assert [file for _, file in named(found)] == [f"{name} [Draft] (hidden)", f"{name} [Notes]"]


def test_a_problem_is_at_its_own_part_and_row(tmp_path):
    second = with_cell(SOUTH, "death_date", 2, "soon").rename({"death_date": "Death Date"})
    found = read_files(tmp_path, {"patients.csv": NORTH, "patients_2.csv": second})
    assert reading_problems(found, "file, column_name, row_number") == [
        ("patients_2.csv", "Death Date", 4)
    ]


def test_a_part_without_the_deaths_stops(tmp_path):
    with pytest.raises(LesqlError, match=r"patients_2\.csv has no column 'death_date'"):
        read_files(tmp_path, {"patients.csv": NORTH, "patients_2.csv": SOUTH.drop("death_date")})


def test_a_damaged_part_stops(tmp_path):
    with pytest.raises(LesqlError, match="cannot read patients_2"):
        read_files(tmp_path, {"patients.csv": NORTH, "patients_2.parquet": b"PAR1"})


@pytest.mark.parametrize("name", ["deaths_2.xlsx", "outcomes.parquet", "deaths.csv.gz"])
def test_damaged_outcomes_stop(tmp_path, name):
    with pytest.raises(LesqlError, match=f"cannot read {name}"):
        read_files(tmp_path, {"patients.csv": NORTH, name: b"PK\x03\x04"})


def test_another_damaged_file_is_called_so(tmp_path):
    connection = read_files(tmp_path, {"patients.csv": NORTH, "export_visits.xlsx": b"PK\x03\x04"})
    query = "select file from patient_data.reading_problems where check_name = 'unused_table'"
    assert connection.sql(query).fetchall() == [("export_visits.xlsx (cannot be opened)",)]


def test_an_outcome_column_that_is_not_read_is_named(tmp_path):
    frame = COHORT.with_columns(
        date_transferred=None, cause_of_death=None, status=pl.lit("married")
    )
    assert reading_problems(read_patients(tmp_path, frame)) == [
        ("unread_outcome", "date_transferred", None),
        ("unread_outcome", "status", None),
    ]


def test_a_status_is_read_beside_death_dates(tmp_path):
    text = """patient_id,sex,age_at_start,start_date,death_date,status,exit_date
1,M,30,2005-01-01,,dead,2006-01-01
2,M,30,2005-01-01,2006-02-02,,
3,M,30,2005-01-01,,alive,2007-01-01
4,M,30,2005-01-01,,dead,
5,M,30,2005-01-01,2006-05-05,alive,2007-01-01
"""
    found = read_patients(tmp_path, text)
    assert values_in(found, "death_date") == [
        date(2006, 1, 1),
        date(2006, 2, 2),
        None,
        None,
        date(2006, 5, 5),
    ]
    assert values_in(found, "status") == ["dead", None, "alive", "dead", "dead"]
    assert reading_problems(found) == [
        ("alive_with_death_date", "status", 6),
        ("outcome_without_date", "status", 5),
    ]


def test_an_undated_first_regimen_leaves_the_start_unknown(tmp_path):
    files = {
        "tblBAS.csv": "PATIENT,SEX,BIRTH_D\n1,1,1970-01-01\n2,2,1970-01-01\n",
        "tblART.csv": "PATIENT,ART_SD\n2,2005-01-01\n1,2010-01-01\n1,1911-11-11\n",
        "tblLTFU.csv": "PATIENT,DEATH_D\n2,1911-11-11\n",
    }
    found = read_files(tmp_path, files)
    assert values_in(found, "start_date") == [None, date(2005, 1, 1)]
    assert reading_problems(found) == [("outcome_without_date", "DEATH_D", 2)]
