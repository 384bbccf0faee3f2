"""Simulated inputs for the benchmarks."""

from pathlib import Path

import duckdb
import yaml

from lesql.sql import literal

ANALYSIS = {
    "durations": [0, 1, 2, 3],
    "covariates": {
        "cd4_band": {"column": "baseline_cd4", "breaks": [0, 50, 100, 200]},
        "programme": {},
    },
    "model": {"formula": "age + cd4_band + programme + duration", "by": ["sex"], "split_at": [1]},
    "life_table": {"draws": 1000},
}
OTHER_MODELS = {
    "model_variance": {"variance": "model"},
    "no_programme": {"formula": "age + cd4_band + duration"},
    "unsplit": {"split_at": []},
    "poisson": {"kind": "poisson"},
    "sexes_together": {"formula": "sex + age + cd4_band + programme + duration", "by": []},
}


def write_patients(folder: Path, patients: int, mean_years: int = 7) -> None:
    """48 strata, with follow-up uniform up to twice the mean. Ages and years span alike."""
    folder.mkdir(parents=True)

    def uniform(name: str) -> str:
        return f"(hash(number, '{name}') % 1000003 / 1000003)"

    duckdb.connect().execute(f"""
        copy (
            select
                'S' || lpad(number::varchar, 8, '0') as patient_id,
                if({uniform("sex")} < 0.4, 'male', 'female') as sex,
                start_date - (5500 + {uniform("age")} * 14000)::int as birth_date,
                start_date,
                'site' || (1 + hash(number) % 6) as programme,
                ({uniform("cd4")} * 260)::int as baseline_cd4,
                start_date + 1 + ({uniform("time")} * {mean_years * 730.5})::int as last_visit_date,
                if({uniform("death")} < {min(0.03 * mean_years + 0.1, 0.9)}, last_visit_date, null)
                    as death_date
            from (
                select number, date '1972-01-01' + ({uniform("start")} * 3652)::int as start_date
                from range({patients}) as numbers(number)
            )
        ) to {literal(folder / "patients.csv")}""")


def write_study(folder: Path, *, more_models: bool = False) -> Path:
    analyses: dict[str, object] = {"main": ANALYSIS}
    if more_models:
        analyses |= {
            key: {"based_on": "main", "model": model} for key, model in OTHER_MODELS.items()
        }
    path = folder / ("more.yml" if more_models else "study.yml")
    return _dump(path, {"extract": "patients.csv", "analyses": analyses})


def write_survival_study(folder: Path) -> Path:
    analyses = {"main": {"observed_survival": {"by": ["sex"]}}}
    return _dump(folder / "survival.yml", {"extract": "patients.csv", "analyses": analyses})


def with_baseline_cd4(study: Path) -> Path:
    other = study.with_name("baseline.yml")
    other.write_text(study.read_text().replace("column: current_cd4", "column: baseline_cd4"))
    return other


def with_another_model(study: Path) -> Path:
    """With another formula, other ages and a higher reference."""
    settings = yaml.safe_load(study.read_text())
    settings["analyses"]["main"] |= {
        "model": {"formula": "age + cd4_band + duration"},
        "life_table": {"ages": [25, 45]},
        "reference_multiplier": 1.1,
    }
    return _dump(study.with_name("edited.yml"), settings)


def write_wide_study(folder: Path) -> Path:
    """72 programmes and 7 CD4 bands, fitted so that there are draws, with 14 starting ages."""
    write_patients(folder, 45_000)
    file = literal(folder / "patients.csv")
    duckdb.connect().execute(
        f"create table p as from {file}; copy (select * replace ('site' || hash(patient_id) % 72 "
        f"as programme, baseline_cd4 * 2 + 40 as baseline_cd4) from p) to {file}"
    )
    breaks = [0, 50, 100, 200, 250, 350, 500]
    analysis = ANALYSIS | {
        "covariates": {"cd4_band": {"column": "baseline_cd4", "breaks": breaks}, "programme": {}},
        "life_table": {"draws": 1000, "ages": list(range(15, 85, 5))},
    }
    return _dump(folder / "study.yml", {"extract": "patients.csv", "analyses": {"main": analysis}})


def write_smallest_dbt_project(folder: Path) -> None:
    """One Python model that only imports Ibis and Polars."""
    (folder / "models").mkdir(parents=True)
    (folder / "models/imports.py").write_text(
        "import ibis\nimport polars\n\n\ndef model(dbt, session):\n    return "
        "session.sql('select 1 as one')\n"
    )
    project = {
        "name": "smallest",
        "profile": "smallest",
        "flags": {"send_anonymous_usage_stats": False},
    }
    outputs = {"local": {"type": "duckdb", "path": "smallest.duckdb"}}
    (folder / "dbt_project.yml").write_text(yaml.safe_dump(project))
    (folder / "profiles.yml").write_text(
        yaml.safe_dump({"smallest": {"target": "local", "outputs": outputs}})
    )


def rows_in(file: Path) -> int:
    return int(duckdb.connect().execute(f"select count(*) from {literal(file)}").fetchall()[0][0])


def _dump(path: Path, study: dict[str, object]) -> Path:
    path.write_text(
        yaml.safe_dump(study | {"reference": "builtin:south_africa_2005"}, sort_keys=False)
    )
    return path
