"""The project as dbt users meet it: in a clone, and as a package in their own project."""

import json
import os
import shutil
import subprocess

import duckdb
import pytest
import yaml
from support import BUILT_IN, EXAMPLE, ROOT, command, write_study

import lesql
from lesql.errors import LesqlError

NEW_TABLE = """
-- depends_on: {{ ref('lesql', 'runs') }}
select analysis, count(distinct age) as ages from {{ ref('lesql', 'life_expectancy') }} group by all
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    for name in ("models", "macros", "seeds", "tests/dbt"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("dbt_project.yml", "profiles.yml"):
        shutil.copy(ROOT / name, folder)
    (folder / "models/results/age_count.sql").write_text(NEW_TABLE)
    (folder / "models/results/age_count.yml").write_text(
        "models: [{name: age_count, description: A table that is built after runs.}]"
    )
    return folder


def dbt(*arguments, cwd, **environment):
    return command("dbt", *arguments, cwd=cwd, env=os.environ | environment)


def succeeds(run: subprocess.CompletedProcess):
    assert run.returncode == 0, run.stdout[-3000:]
    return run


def test_build_and_docs_then_a_failed_run_shows_as_incomplete(clone, tmp_path):
    assert "ERROR=0" in succeeds(dbt("build", cwd=clone)).stdout
    results = lesql.open_results(clone / "lesql.duckdb")
    assert len(results.frame("life_expectancy")) == 1260
    succeeds(dbt("docs", "generate", cwd=clone))
    nodes = json.loads((clone / "target/manifest.json").read_text())["nodes"]
    models = {key: node for key, node in nodes.items() if node["resource_type"] == "model"}
    assert all(node["description"] for node in models.values())
    # The new table needed its model and YAML file alone, and the run waited for it.
    assert results.rows("from age_count") == [{"analysis": "main", "ages": 9}]

    other = write_study(tmp_path, extract=str(EXAMPLE / "extract"))
    succeeds(dbt("run", "-s", "+cohort_flow", cwd=clone, LESQL_STUDY=str(other)))
    mixed = dbt("run", "-s", "results", cwd=clone, LESQL_STUDY=str(other))
    assert (mixed.returncode, "would mix two studies" in mixed.stdout) == (1, True)
    assert results.rows("select finished from runs") == [{"finished": False}]
    succeeds(dbt("run", "--exclude", "+cohort_flow", cwd=clone, LESQL_STUDY=str(other)))
    assert lesql.open_results(results.database).frame("life_expectancy").is_empty()

    study = write_study(
        tmp_path, extract=str(EXAMPLE / "extract"), analyses={"main": {"include": {"min_age": 99}}}
    )
    failed = dbt("run", "--vars", json.dumps({"study": str(study)}), cwd=clone)
    assert (
        failed.returncode,
        "no patients left" in failed.stdout,
        "Traceback" in failed.stdout,
    ) == (1, True, False)
    assert results.rows("select finished, status from runs") == [
        {"finished": False, "status": "incomplete"}
    ]
    with pytest.raises(LesqlError, match="did not finish"):
        lesql.open_results(results.database)


def test_as_a_package_that_reads_the_users_own_models(clone, tmp_path):
    (tmp_path / "models").mkdir()
    files = {
        "dbt_project.yml": {
            "name": "mine",
            "profile": "mine",
            "flags": {"send_anonymous_usage_stats": False},
            "vars": {"study": "study.yml", "lesql_inputs": ["patients", "visits"]},
        },
        "profiles.yml": {
            "mine": {
                "target": "dev",
                "outputs": {
                    "dev": {
                        "type": "duckdb",
                        "path": "mine.duckdb",
                        "schema": "analytics",
                        "threads": 4,
                    }
                },
            }
        },
        "packages.yml": {"packages": [{"local": str(clone)}]},
    }
    for name, content in files.items():
        (tmp_path / name).write_text(yaml.safe_dump(content))
    models = {
        name: f"from '{EXAMPLE / 'extract' / name}.csv.gz'" for name in ("patients", "visits")
    }
    models |= {
        "episodes": "select 1 as mine",
        "limits": "{{ config(materialized='table') }} select current_setting('memory_limit') "
        "from {{ ref('lesql', 'runs') }}",
        "at_35": "select life_expectancy from {{ ref('lesql', 'life_expectancy') }} where age = 35",
    }
    for name, sql in models.items():
        (tmp_path / f"models/{name}.sql").write_text(sql)
    (tmp_path / "models/after.py").write_text(
        "def model(dbt, session):\n    return dbt.ref('at_35').df()\n"
    )
    analysis = {"include": {"min_age": 15}, "model": {"by": "sex"}, "life_table": {}}
    write_study(tmp_path, extract="mine.duckdb", reference=BUILT_IN, analyses={"main": analysis})

    succeeds(dbt("deps", cwd=tmp_path))
    limits = {"LESQL_MEMORY_LIMIT": "1GiB", "LESQL_THREADS": "1", "LESQL_SPILL_FOLDER": "spill"}
    succeeds(dbt("run", cwd=tmp_path, **limits))
    with duckdb.connect(tmp_path / "mine.duckdb") as connection:
        assert connection.sql("from analytics.limits").fetchall() == [("1.0 GiB",)]
        found = connection.sql("from analytics.after").fetchall()
    assert len(found) == 2
    assert all(15 < years < 40 for (years,) in found)
