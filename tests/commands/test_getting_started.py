import re
import shutil

import polars as pl
import pytest
import yaml
from in_process import cli
from support import EXAMPLE, ROOT, command

import lesql


@pytest.mark.slow
def test_the_demo_prints_results_writes_a_report_and_matches_the_readme(tmp_path):
    run = command("lesql", "demo", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert re.search(r"main +female +35 +0 +2\d\.\d \(2\d\.\d to \d\d\.\d\) +39\.3", run.stdout)
    assert (tmp_path / "lesql_demo/report.html").stat().st_size > 50_000

    query, shown = re.search(
        r"```sql\n(.*?)```\s+```\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL
    ).groups()
    rows = lesql.open_results(tmp_path / "lesql_demo/lesql.duckdb").sql(query).rows()
    assert [line.split() for line in shown.splitlines()[1:]] == [
        list(map(str, row)) for row in rows
    ]


@pytest.mark.slow
def test_the_tutorial_works_to_the_letter(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "seeds/example")
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    study = tmp_path / "cohort/study.yml"
    for kind, text in re.findall(r"```(sh|yaml)\n(.*?)```", page, re.DOTALL):
        if kind == "yaml" and text.startswith(" "):
            study.write_text(study.read_text(encoding="utf-8") + text, encoding="utf-8")
        elif kind == "yaml":
            assert yaml.safe_load(study.read_text(encoding="utf-8")) == yaml.safe_load(text)
        for program, *arguments in map(str.split, text.splitlines() if kind == "sh" else []):
            if program == "cp":
                shutil.copytree(tmp_path / arguments[1], tmp_path / arguments[2])
            elif program == "mkdir":
                (tmp_path / arguments[0]).mkdir()
            else:
                run = cli(*arguments, cwd=tmp_path)
                assert (program, run.exit_code) == ("lesql", 0), run.stderr
    assert list(lesql.open_results(tmp_path / "lesql.duckdb").study.analyses) == [
        "main",
        "higher_background",
    ]
    assert {"main-life_expectancy.svg", "main-life_expectancy.png"} <= {
        file.name for file in (tmp_path / "figures").iterdir()
    }


def test_a_simulation_repeats_with_its_seed_and_replaces_only_its_own_files(tmp_path):
    def patients(seed, file_format):
        lesql.simulate(tmp_path, 300, seed, file_format=file_format)
        (file,) = (tmp_path / "extract").glob("patients.*")
        return (
            pl.read_parquet(file)["birth_date"]
            if file_format == "parquet"
            else pl.read_csv(file, try_parse_dates=True)["birth_date"]
        )

    assert patients(1, "csv").equals(patients(1, "parquet"))
    assert not patients(1, "csv.gz").equals(patients(2, "csv.gz"))
