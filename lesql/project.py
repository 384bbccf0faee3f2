"""Where the dbt project is, and the schemas that it builds."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from lesql.errors import LesqlError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the project inside the package; in a clone it is the parent folder.
ROOT = (
    _PACKAGE.parent
    if (_PACKAGE.parent / "models/inputs/study.py").exists()
    else (_PACKAGE / "dbt_project")
)
SEEDS = ROOT / "seeds"

RESULTS_SCHEMA = "main"
PATIENT_SCHEMA = "patient_data"
WORK_SCHEMA = "lesql_work"
# Ends the comment of every table that lesql may replace; macros/comments.sql writes it too.
OWNER_MARK = "Built by lesql."
# `lesql run` names the study here, because dbt would render a path in --vars as Jinja.
STUDY_VARIABLE = "LESQL_STUDY"
# And here the models that it leaves out, as the study does not ask for them.
SKIPPED_VARIABLE = "LESQL_SKIPPED_MODELS"


def storage_version() -> str:
    """The DuckDB file format that the profile writes, which old drivers can open."""
    profile = yaml.safe_load((ROOT / "profiles.yml").read_bytes())["lesql"]["outputs"]["local"]
    return profile["config_options"]["storage_compatibility_version"]


def result_tables() -> list[str]:
    """The aggregate tables, which are all that is in the results schema."""
    return sorted(file.stem for file in (ROOT / "models/results").glob("*.yml"))


@dataclass(frozen=True)
class ResultModel:
    """What a result table's YAML file declares."""

    description: str
    # Each column's entry, by its name.
    columns: dict[str, dict[str, Any]]
    # The columns that tell its rows apart, besides any covariates.
    grain: list[str]
    meta: dict[str, Any]


@cache
def result_models() -> dict[str, ResultModel]:
    found = {}
    for name in result_tables():
        model = _declared(ROOT / f"models/results/{name}.yml")
        grains = (
            test["lesql.grain"] for test in model.get("data_tests", []) if "lesql.grain" in test
        )
        found[name] = ResultModel(
            model["description"],
            {column["name"]: column for column in model["columns"]},
            next((grain["arguments"]["columns"] for grain in grains), []),
            model.get("config", {}).get("meta", {}),
        )
    return found


def _declared(file: Path) -> dict[str, Any]:
    model = _model_in(file.read_bytes())
    # dbt makes a Python model a plain table, whatever dbt_project.yml says.
    is_ours = model.get("config", {}).get("materialized") == "lesql_table"
    if file.with_suffix(".py").exists() and not is_ours:
        raise LesqlError(
            f"{file} is of a Python model, so add `materialized: lesql_table` under its `config`."
        )
    return model


@dataclass(frozen=True)
class OptionalModel:
    """One that has work only if the study has the key `asked_by`."""

    asked_by: str
    description: str
    schema: str
    # Of a working model's columns, if any model reads it while it has no work.
    types: dict[str, str]


@cache
def optional_models() -> dict[str, OptionalModel]:
    texts = (file.read_bytes() for file in sorted(ROOT.glob("models/*/*.yml")))
    return {
        model["name"]: OptionalModel(
            model["config"]["meta"]["asked_by"],
            model["description"],
            model["config"].get("schema", WORK_SCHEMA),
            {c["name"]: c["data_type"] for c in model.get("columns", ()) if "data_type" in c},
        )
        for model in (_model_in(text) for text in texts if b"asked_by:" in text)
    }


@cache
def _model_in(text: bytes) -> dict[str, Any]:
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["models"][0]
