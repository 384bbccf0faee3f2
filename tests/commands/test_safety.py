"""Earlier results and the user's own tables outlive whatever happens to a run."""

import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import duckdb
import pytest
from support import BUILT_IN, EXAMPLE, command, program, write_study

import lesql
from lesql.errors import LesqlError

STUDY = EXAMPLE / "study.yml"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and limits")


@pytest.fixture
def database(tmp_path, example):
    path = shutil.copy(example.database, tmp_path / "mine.duckdb")
    with duckdb.connect(path) as connection:
        connection.execute("""
            create table notes as select 'keep me' as note;
            create table patient_data.linked as select 1 as one;
            create view my_view as select count(*) as n from life_expectancy""")
    return path


@contextmanager
def held_open(database, *, read_only):
    script = (
        f"import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only={read_only}); "
        "print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, database], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        yield holder
        holder.kill()


def run_id(database):
    return lesql.open_results(database).frame("runs")["run_id"].item()


def test_a_failed_run_changes_nothing(tmp_path, database):
    before = database.read_bytes()
    analysis = {
        "covariates": {"programme": {}, "twin": {"column": "programme"}},
        "include": {"min_age": 15},
        "model": {},
    }
    study = write_study(
        tmp_path, extract=str(EXAMPLE / "extract"), reference=BUILT_IN, analyses={"main": analysis}
    )
    with pytest.raises(LesqlError, match="singular"):
        lesql.run(study, database)
    assert database.read_bytes() == before
    assert not list(tmp_path.glob(".*.lesql"))


def test_a_killed_run_changes_nothing_and_the_next_one_keeps_the_users_tables(tmp_path, database):
    before, earlier = database.read_bytes(), run_id(database)
    with subprocess.Popen([program("lesql"), "run", STUDY, "--database", database]) as running:
        while running.poll() is None and not list(
            tmp_path.glob(".*.lesql/*/target/compiled/lesql/models/cohort/episodes.sql")
        ):
            time.sleep(0.02)
        with pytest.raises(LesqlError, match="another lesql run"):
            lesql.run(STUDY, database)
        running.kill()
    assert database.read_bytes() == before

    results = lesql.run(STUDY, database)
    assert run_id(database) != earlier
    assert results.rows("from notes, patient_data.linked, my_view") == [
        {"note": "keep me", "one": 1, "n": 1260}
    ]
    assert not list(tmp_path.glob(".*.lesql"))


@posix_only
@pytest.mark.parametrize("room", [0.5, 1.02])
def test_a_full_disk_changes_nothing(tmp_path, database, room):
    import resource

    before = database.read_bytes()
    limit = int(len(before) * room)
    study = lesql.simulate(tmp_path / "larger", 60_000)
    run = command(
        "lesql",
        "run",
        study,
        "--database",
        database,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert run.returncode == 1
    assert "File too large" in run.stderr or "the disk is full" in run.stderr
    assert database.read_bytes() == before


@posix_only
def test_a_run_succeeds_beside_a_reader_and_names_a_writer(database):
    earlier = run_id(database)
    with (
        held_open(database, read_only=False) as writer,
        pytest.raises(LesqlError, match=f"held by .*PID {writer.pid}"),
    ):
        lesql.run(STUDY, database)
    with held_open(database, read_only=True):
        lesql.run(STUDY, database)
    assert run_id(database) != earlier


def test_a_users_table_with_a_results_name_is_not_replaced(tmp_path):
    with duckdb.connect(tmp_path / "own.duckdb") as connection:
        connection.execute("create table coefficients as select 1 as mine")
    with pytest.raises(LesqlError, match="your own with the name of a result: coefficients"):
        lesql.run(STUDY, tmp_path / "own.duckdb")


def test_a_check_does_not_spoil_results(database):
    with pytest.raises(LesqlError, match="holds results"):
        lesql.check(STUDY, database)
