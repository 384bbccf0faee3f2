"""A rerun must equal a fresh run, whatever was edited, and reuse what it safely can."""

import os
import random
from copy import deepcopy
from datetime import date

import duckdb
import polars as pl
import pytest
from in_process import cli
from polars.testing import assert_frame_equal
from support import BUILT_IN, example_tables, sorted_table, write_study

import lesql
from lesql.pipeline import fingerprints, stored_extract
from lesql.pipeline.inputs import load_inputs
from lesql.study.load import _merge

STUDY = {
    "reference": BUILT_IN,
    "analyses": {
        "main": {
            "include": {"min_age": 15},
            "follow_up": {"lost": "weight"},
            "durations": [0, 1],
            "covariates": {"cd4": {"column": "baseline_cd4", "breaks": [0, 100]}, "site": {}},
            "model": {"formula": "age + duration + cd4"},
            "life_table": {"ages": [35], "draws": 10},
        }
    },
}


def in_main(**keys):
    return {"analyses": {"main": keys}}


# Each is merged into the study. The first of them leave the patient-level work as it is.
LIGHT_EDITS = [
    in_main(model={"formula": "age + site", "by": ["sex"]}),
    in_main(model={"kind": "poisson"}, life_table={"seed": 7, "entrants": True}),
    in_main(reference_multiplier=1.5, trends={}),
    {"reference": "rates.csv", "columns": {"reference": {"qx": "risk"}}},
    {"analyses": {"cox": {"based_on": "main", "model": {"kind": "cox", "formula": "cd4"}}}},
]
EDITS = [
    *LIGHT_EDITS,
    in_main(include={"min_age": 25}),
    in_main(include={"where": "patient_id not in (select id from read_csv(LEFT_OUT))"}),
    in_main(include={"missing_cd4": "impute"}, imputation={"count": 2}),
    in_main(life_table={"seed": 3}, observed_survival={}),
    in_main(follow_up={"lost": "clinic"}),
    in_main(follow_up={"weight_formula": "age"}),
    in_main(durations=[0, 0.5, 2]),
    in_main(covariates={"cd4": {"breaks": [0, 50, 150]}}),
    in_main(covariates={"site": {"baseline": "EAST"}}),
    {"reference": "by_area.csv", "columns": {"reference": {"qx": "risk"}}},
    {"missing_values": ["West"]},
]


class Analyst:
    """Edits a study and its files, and runs them."""

    def __init__(self, folder):
        self.folder, self.study, self.edits = folder, deepcopy(STUDY), 0
        tables, number = example_tables(), pl.int_range(pl.len())
        tables["patients"] = (
            tables["patients"]
            .head(1500)
            .with_columns(
                site=(number % 2).replace_strict([0, 1], ["East", "West"]),
                area=(number % 3 == 0).replace_strict([True, False], ["town", "country"]),
            )
        )
        ids = tables["patients"].select("patient_id")
        write_study(
            folder, {name: own.join(ids, "patient_id", "semi") for name, own in tables.items()}
        )
        self.write_other_files()

    def write_other_files(self):
        self.edits += 1
        rates = pl.DataFrame({"age": range(0, 100, 5)})
        rates = rates.with_columns(risk=(pl.col("age") / 15 - 8 + self.edits / 20).exp())
        rates.write_csv(self.folder / "rates.csv")
        areas = pl.DataFrame({"area": ["town", "country"]})
        rates.join(areas, how="cross").write_csv(self.folder / "by_area.csv")
        ids = [f"S{number:08}" for number in range(40 * self.edits)]
        pl.DataFrame({"id": ids}).write_csv(self.folder / "left_out.csv")

    def change_in_place(self):
        """With the same size and time, so that only the content tells."""
        path = self.folder / "extract/patients.csv"
        before = path.stat()
        path.write_bytes(path.read_bytes().replace(b"East", b"West", 20))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def move_a_table(self):
        names = [self.folder / "extract" / name for name in ("viral_loads.csv", "labs.csv")]
        old, new = names if names[0].exists() else names[::-1]
        old.rename(new)

    def add_visits(self):
        self.edits += 1
        text = f"patient_id,visit_date\nS{self.edits:08},2011-06-01\nnobody,2010-01-01\n"
        (self.folder / f"extract/visits_{self.edits}.csv").write_text(text)

    def edit(self, keys):
        self.study = _merge(self.study, deepcopy(keys))
        if self.study["analyses"].get("cox"):
            self.study["analyses"]["cox"]["life_table"] = None

    def path(self):
        path = write_study(self.folder, extract="extract", **self.study)
        left_out = f"$${self.folder / 'left_out.csv'}$$"
        path.write_text(path.read_text().replace("LEFT_OUT", left_out))
        return path

    def run(self):
        return lesql.run(self.path(), self.folder / "lesql.duckdb")

    def assert_as_if_fresh(self, results):
        (self.folder / "fresh.duckdb").unlink(missing_ok=True)
        fresh = lesql.run(self.path(), self.folder / "fresh.duckdb")
        assert fresh.reused == []
        for name in {*fresh.tables, "eligibility", "follow_up", "problem_rows"} - {"runs"}:
            assert_frame_equal(
                sorted_table(results, name), sorted_table(fresh, name), check_exact=True
            )
        for query in (
            "select settings, inputs, status from runs",
            "select table_schema, table_name from information_schema.tables order by all",
        ):
            assert results.rows(query) == fresh.rows(query)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "steps"), [(1, 2), (2, 6), (3, 6)])
def test_after_random_edits_a_rerun_equals_a_fresh_run(tmp_path, seed, steps):
    chance, analyst = random.Random(seed), Analyst(tmp_path)
    on_files = [analyst.change_in_place, analyst.move_a_table, analyst.add_visits]
    analyst.run()
    reused = set()
    for _ in range(steps):
        if chance.random() < 0.2:
            analyst.study = deepcopy(STUDY)
        for keys in chance.sample(EDITS, chance.choice([0, 1, 1, 2])):
            analyst.edit(keys)
        if chance.random() < 0.25:
            chance.choice(on_files)()
        analyst.write_other_files()
        analyst.assert_as_if_fresh(results := analyst.run())
        reused |= set(results.reused)
    assert "extract" in reused


@pytest.mark.slow
def test_another_model_life_table_and_reference_reuse_the_cells(tmp_path):
    analyst = Analyst(tmp_path)
    analyst.run()
    for keys in LIGHT_EDITS:
        analyst.edit(keys)
    printed = cli("run", analyst.path(), cwd=tmp_path).stdout
    assert "the extract as read, its checks, the exclusions, the follow-up, the cells." in printed
    analyst.assert_as_if_fresh(lesql.open_results(tmp_path / "lesql.duckdb"))
    assert "Reused" not in cli("run", analyst.path(), "--full-refresh", cwd=tmp_path).stdout


@pytest.mark.slow
def test_a_condition_that_reads_another_file_is_applied_again(tmp_path):
    analyst = Analyst(tmp_path)
    analyst.edit(EDITS[len(LIGHT_EDITS) + 1])
    analyst.run()
    analyst.write_other_files()
    analyst.assert_as_if_fresh(results := analyst.run())
    assert "extract" in results.reused and "inclusion_decisions" not in results.reused


class Tomorrow(date):
    @classmethod
    def today(cls):
        return date.fromordinal(date.today().toordinal() + 1)


def with_stratified_reference(analyst, *_):
    analyst.edit(EDITS[-2])


@pytest.mark.parametrize(
    ("change", "is_reused"),
    [
        (lambda *_: None, True),
        (lambda analyst, *_: os.utime(analyst.folder / "extract/visits.csv"), True),
        (lambda analyst, *_: (analyst.folder / "extract/notes.md").touch(), True),
        (lambda analyst, *_: analyst.edit(in_main(follow_up={"lost": "clinic"})), True),
        (lambda analyst, *_: analyst.change_in_place(), False),
        (lambda analyst, *_: analyst.move_a_table(), False),
        (lambda analyst, *_: analyst.add_visits(), False),
        (lambda analyst, *_: analyst.edit({"missing_values": ["West"]}), False),
        (with_stratified_reference, False),
        (lambda _, stored, __: stored.execute("drop table patient_data.stored_visits"), False),
        (lambda _, stored, __: stored.execute("drop table lesql_work.input_columns"), False),
        (lambda _, stored, __: stored.execute("drop table patient_data.reading_problems"), False),
        (lambda _, stored, __: stored.execute("update runs set run_id = 'older version'"), False),
        (lambda _, __, patch: patch.setattr(fingerprints, "of_code", lambda: "newer"), False),
        (lambda _, __, patch: patch.setattr(stored_extract, "date", Tomorrow), False),
    ],
)
def test_what_has_the_extract_read_again(tmp_path, monkeypatch, change, is_reused):
    analyst, connection = Analyst(tmp_path), duckdb.connect()
    connection.execute("create schema lesql_work")
    load_inputs(connection, analyst.path(), "first")
    change(analyst, connection, monkeypatch)
    load_inputs(connection, analyst.path(), "second")
    assert connection.sql("from lesql_work.built_models").fetchall() == [("extract", is_reused)]


def test_a_file_that_could_not_be_opened_is_read_once_it_is_mended(tmp_path):
    tables, connection = example_tables(), duckdb.connect()
    study = write_study(tmp_path, {"patients": tables["patients"]})
    visits = tmp_path / "extract/export_visits.xlsx"
    visits.write_bytes(b"PK\x03\x04")
    connection.execute("create schema lesql_work")
    load_inputs(connection, study, "first")
    tables["visits"].head(7).write_excel(visits)
    load_inputs(connection, study, "second")
    assert len(connection.table("patient_data.extract_visits")) == 7


def test_a_database_is_read_again(tmp_path):
    with duckdb.connect(tmp_path / "cohort.duckdb") as source:
        source.register("frame", example_tables()["patients"].to_arrow())
        source.execute("create table patients as from frame")
    connection, study = duckdb.connect(), write_study(tmp_path, extract="cohort.duckdb")
    connection.execute("create schema lesql_work")
    for run in ("first", "second"):
        load_inputs(connection, study, run)
    assert connection.sql("from lesql_work.built_models").fetchall() == [("extract", False)]
