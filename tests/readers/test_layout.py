"""Headers of two rows, merged cells, totals and notes, in a sheet and in the text saved from it."""

import pytest
from cohorts import (
    COHORT,
    as_csv,
    cohort,
    grid,
    patients_in,
    read_files,
    read_patients,
    write_workbook,
)
from support import reading_problems

HEADER, *BODY = grid()


def padded(*cells):
    return [*cells, *[None] * (len(HEADER) - len(cells))]


TOTAL = ["Total", *[None] * 6, 6180, None]
# Each layout's rows, and the rows that are named as left out.
LAYOUTS = {
    "titles": ([["Cohort, all sites"], [], HEADER, *BODY], []),
    "groups above": ([padded("Patient", None, "Dates"), HEADER, *BODY], []),
    "names split over two rows": (
        [
            ["Patient", "Sex", "Date", None, "Programme", "Date", None, "Baseline", None],
            ["ID", None, "Birth", "Start", None, "Last visit", "Death", "CD4", "Viral load"],
            *BODY,
        ],
        [],
    ),
    "units below": ([HEADER, padded(None, None, "(date)", "(date)"), *BODY], [2]),
    "totals and notes": (
        [HEADER, *BODY, TOTAL, [], ["Source: the clinic"], ["Provisional"]],
        [32, 34, 35],
    ),
    "counts below": ([HEADER, *BODY, [], ["Men", 15], ["Women", 15]], [33, 34]),
    "subtotals": ([HEADER, *BODY[:15], ["North total", *TOTAL[1:]], *BODY[15:]], [17]),
    "the header again": ([HEADER, *BODY[:15], HEADER, *BODY[15:]], [17]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", ["sheet", "text"])
def test_the_table_is_found_and_other_rows_are_named(tmp_path, layout, form):
    rows, left_out = LAYOUTS[layout]
    if form == "sheet":
        write_workbook(tmp_path / "extract/patients.xlsx", {"a": rows})
    found = read_files(
        tmp_path, {"patients.csv": as_csv(padded(*r) for r in rows)} if form == "text" else {}
    )
    assert patients_in(found).equals(COHORT)
    assert reading_problems(found) == [("not_a_record", None, row) for row in left_out]


def test_merged_cells_hold_for_each_row(tmp_path):
    def merge(book, sheet):
        for first, name in ((2, "North Clinic"), (17, "São José")):
            sheet.merge_range(first, 4, first + 14, 4, name)
        for column, name in enumerate(HEADER[:7]):
            sheet.merge_range(0, column, 1, column, name)
        sheet.merge_range(0, 7, 0, 8, "Baseline")
        sheet.write_row(1, 7, ["CD4", "Viral load"])

    write_workbook(tmp_path / "extract/patients.xlsx", {"a": [[], [], *BODY]}, merge)
    found = read_files(tmp_path)
    assert patients_in(found).equals(COHORT)
    assert reading_problems(found) == []


def test_a_note_under_a_long_file(tmp_path):
    frame = cohort(400)
    assert patients_in(read_patients(tmp_path, frame.write_csv() + "(400 rows affected)\n")).equals(
        frame
    )


def test_a_last_patient_with_little_filled_in_is_no_note(tmp_path):
    found = read_patients(tmp_path, as_csv([HEADER, *BODY, [], padded("P999", "F")]))
    assert patients_in(found)["patient_id"][-1] == "P999"


def test_short_rows_of_a_small_table_are_no_notes(tmp_path):
    programmes = (
        "programme,region,country,closure_date\nSão José,Coast,BR,2010-01-01\nNorth Clinic,,,\n"
    )
    found = read_files(tmp_path, {"patients.csv": COHORT, "programmes.csv": programmes})
    assert reading_problems(found) == []
