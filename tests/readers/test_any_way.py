"""One cohort, written in any of many legitimate ways, gives the same tables."""

import gzip
import tempfile
from pathlib import Path

import polars as pl
import pyreadstat
from cohorts import DATES, as_csv, cohort, patients_in, read_files, write_workbook
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import extract_table, reading_problems

FRENCH = [
    "janv.",
    "févr.",
    "mars",
    "avr.",
    "mai",
    "juin",
    "juil.",
    "août",
    "sept.",
    "oct.",
    "nov.",
    "déc.",
]
CHOICES = {
    "format": ["csv", "csv", "csv.gz", "xlsx", "parquet", "dta", "sav"],
    "dates": [None, "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y 08:30", "%d%b%Y", "%Y%m%d", "French"],
    "marks": [None, ",.", ".,", " ,"],
    "sex": [
        ("male", "female"),
        ("M", "F"),
        ("1", "2"),
        ("Homme", "Femme"),
        ("Masculino", "Femenino"),
    ],
    "blank": [None, "NA", ".", " "],
    "header": [str, str.upper, lambda name: name.replace("_", " ").title()],
    "delimiter": [",", ";", "\t", "|"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
    "has_title": [False, True],
    "has_note": [False, True],
    "has_odd_case": [False, True],
    "split": [None, "rows", "columns"],
}
WAYS = st.fixed_dictionaries({name: st.sampled_from(choices) for name, choices in CHOICES.items()})


def as_written(frame, way):
    def day(value):
        if way["dates"] == "French":
            return f"{value.day}-{FRENCH[value.month - 1]}-{value.year}"
        return value.strftime(way["dates"])

    def number(value):
        return f"{value:,.1f}".translate(str.maketrans(",.", way["marks"]))

    for name, dtype in frame.schema.items():
        write = day if dtype == pl.Date and way["dates"] else None
        write = number if dtype == pl.Float64 and way["marks"] else write
        if write:
            cells = [way["blank"] if value is None else write(value) for value in frame[name]]
            frame = frame.with_columns(pl.Series(name, cells, pl.String))
    return frame


def save(frame, path, way):
    path = path.with_suffix(f".{way['format']}")
    rows = [["Cohort extract"], []] * way["has_title"] + [
        [*map(way["header"], frame.columns)],
        *frame.rows(),
    ]
    rows += [[], ["Source: made up"]] * way["has_note"]
    if way["format"] == "xlsx":
        write_workbook(path, {"Sheet1": rows})
    elif way["format"].startswith("csv"):
        content = as_csv(rows, way["delimiter"]).encode(way["encoding"])
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    else:
        writers = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}
        writers.get(way["format"], pl.DataFrame.write_parquet)(frame, path)


@seed(2013)
@settings(max_examples=40, deadline=None, database=None)
@given(way=WAYS, cohort_seed=st.integers(0, 99))
def test_every_way_gives_the_same_tables(way, cohort_seed):
    truth = cohort(40, cohort_seed)
    visits = truth.select("patient_id", visit_date="last_visit_date")
    patients = truth.with_columns(pl.col("sex").replace(["male", "female"], way["sex"]))
    if way["has_odd_case"]:
        is_odd = pl.int_range(40) % 7 == 0
        patients = patients.with_columns(
            pl.when(is_odd).then(pl.col("programme").str.to_uppercase()).otherwise("programme")
        )
    tables = {
        None: {"patients": patients},
        "rows": {"patients_1": patients[:20], "patients_2": patients[20:]},
        "columns": {
            "patients": patients.drop(DATES[2:]),
            "outcomes": patients.select("patient_id", *DATES[2:]).reverse(),
        },
    }[way["split"]]
    with tempfile.TemporaryDirectory() as folder:
        (extract := Path(folder) / "extract").mkdir()
        for name, frame in (tables | {"visits": visits}).items():
            save(as_written(frame, way), extract / name, way)
        found = read_files(Path(folder))
        assert patients_in(found).rows() == truth.rows()
        assert extract_table(found, "visits").rows() == visits.rows()
        assert {check for check, *_ in reading_problems(found)} <= {
            "encoding_guessed",
            "not_a_record",
        }
