"""A small made-up cohort, and ways to save and read it, for the readers' tests."""

import csv
import io
import random
from datetime import date, timedelta

import polars as pl
import xlsxwriter
from support import extract_table, read_inputs

DATES = ["birth_date", "start_date", "last_visit_date", "death_date"]


def cohort(count=30, seed=1):
    draw = random.Random(seed)
    rows = []
    for number in range(count):
        start = date(2004, 1, 1) + timedelta(draw.randrange(1500))
        seen = start + timedelta(draw.randrange(30, 1500))
        rows.append(
            {
                "patient_id": f"P{number:03}",
                "sex": ("male", "female")[number % 2],
                "birth_date": date(1950, 1, 1) + timedelta(draw.randrange(12_000)),
                "start_date": start,
                "programme": "North Clinic" if 2 * number < count else "São José",
                "last_visit_date": seen,
                "death_date": seen + timedelta(20) if number % 3 == 0 else None,
                "baseline_cd4": draw.randrange(2, 900) / 2,
                "baseline_viral_load": float(draw.randrange(1000, 3_000_000)),
            }
        )
    return pl.DataFrame(rows)


COHORT = cohort()


def grid(frame=COHORT):
    return [frame.columns, *map(list, frame.rows())]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_workbook(path, sheets, finish=None):
    """`sheets` has the rows under each name. `finish` gets the book and its first sheet."""
    path.parent.mkdir(exist_ok=True, parents=True)
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if finish:
            finish(book, book.worksheets()[0])


def read_files(folder, files=None, **study):
    """`files` has text, bytes or a frame for CSV under each path within the extract."""
    for name, content in (files or {}).items():
        path = folder / "extract" / name
        path.parent.mkdir(exist_ok=True, parents=True)
        text = content.write_csv() if isinstance(content, pl.DataFrame) else content
        path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_inputs(folder, **{"extract": "extract"} | study)


def read_patients(folder, content, **study):
    return read_files(folder, {"patients.csv": content}, **study)


def patients_in(connection, columns=COHORT.columns):
    return extract_table(connection, "patients").select(columns)


def values_in(connection, column, table="patients"):
    return extract_table(connection, table)[column].to_list()


def with_cell(frame, column, row, text):
    cells = frame[column].cast(pl.String).to_list()
    cells[row] = text
    return frame.with_columns(pl.Series(column, cells))


def using(**covariates):
    return {"main": {"covariates": covariates, "model": {"kind": "observed"}}}
