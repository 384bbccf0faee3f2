"""What `lesql check` says of how it read, and what `lesql init` drafts."""

import json

import duckdb
import polars as pl
import yaml
from cohorts import COHORT, DATES, patients_in, values_in
from support import read_inputs, write_study

from lesql.console.starter import write_starter
from lesql.pipeline.inputs import load_inputs

THEIRS = {
    "patient_id": "PatID",
    "sex": "Gender",
    "birth_date": "DOB",
    "start_date": "ART start date",
    "programme": "Site",
    "last_visit_date": "Last seen",
    "death_date": "Date of death",
    "baseline_cd4": "CD4",
    "baseline_viral_load": "VL baseline",
}


def test_check_shows_columns_orders_codes_and_ranges(tmp_path):
    frame = COHORT.with_columns(
        pl.col(DATES).dt.strftime("%d/%m/%Y"), pl.col("sex").str.head(1), town=1
    )
    tables = {"patients": frame.rename({"start_date": "init"}), "labs": "a,b\n"}
    study = write_study(tmp_path, tables, columns={"patients": {"start_date": "init"}})
    connection = duckdb.connect(config={"temp_directory": str(tmp_path)}).execute(
        "create schema lesql_work"
    )
    row = load_inputs(connection, study, "test").row(0, named=True)
    lines = [" ".join(line.split()) for line in json.loads(row["readings"])]
    first, last = COHORT["start_date"].min(), COHORT["start_date"].max()
    assert {
        "patients, from patients.csv (utf-8, commas)",
        "sex sex 30 female = f; male = m",
        f"start_date init 30 {first} to {last}; day first",
        "Columns not read: town",
        "Not read: labs.csv",
    } <= set(lines)
    assert str(first) not in row["inputs"] + row["input_columns"]


def drafted(folder, files):
    for name, frame in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        frame.write_csv(folder / name)
    write_starter(folder)
    text = (folder / "study.yml").read_text(encoding="utf-8")
    assert "P00" not in text
    return {key: value for key, value in yaml.safe_load(text).items() if key != "analyses"}, text


def test_a_draft_reads_the_tables_that_it_is_from(tmp_path):
    files = {
        "extract/patients.csv": COHORT.with_columns(
            pl.col("sex").replace(["male", "female"], ["H", "M"])
        ).rename(THEIRS),
        "extract/visits.csv": COHORT.select(PatID="patient_id", Date="start_date"),
    }
    study, _ = drafted(tmp_path, files)
    assert study["columns"]["patients"] == THEIRS
    found = read_inputs(tmp_path, **study)
    assert patients_in(found).equals(COHORT)
    assert values_in(found, "visit_date", "visits") == COHORT["start_date"].to_list()


def test_a_draft_asks_about_codes_that_it_cannot_know(tmp_path):
    frame = pl.DataFrame(
        {"sex": [0, 1], "age": 30, "entry": "2005-01-01", "died": [0, 1], "days": 9}
    )
    study, text = drafted(tmp_path, {"cohort.csv": frame})
    assert study["extract"] == "cohort.csv"
    assert study["codes"] == {"status": {"dead": ["1"], "alive": ["0"]}}
    assert "sex in cohort.csv has 0, 1. Under codes.sex" in text
    study["codes"]["sex"] = {"male": 0, "female": 1}
    assert values_in(read_inputs(tmp_path, **study), "status") == ["alive", "dead"]
