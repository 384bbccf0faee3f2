"""Runs many analyses at once on a simulated extract, and judges each."""

import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import yaml

import lesql
from lesql.errors import LesqlError
from validation.grid.cohort import CLINICS, REGISTER, simulate
from validation.grid.extract import write_extract
from validation.grid.options import Choice, study_of
from validation.grid.verdicts import COMPARED, Verdict, verdict_of

_SETTINGS = {setting.name: setting for setting in (CLINICS, REGISTER)}


def verdicts_of(choices: Mapping[str, Choice], patients: int, seed: int) -> dict[str, Verdict]:
    """One run, of analyses that have the same `records`."""
    [records] = {choice["records"] for choice in choices.values()}
    cohort = simulate(_SETTINGS[records], patients, seed)
    with tempfile.TemporaryDirectory() as folder:
        write_extract(Path(folder), cohort, seed)
        results, verdicts = _run(Path(folder), dict(choices))
        tables, analyses = results.frames([*COMPARED, "warnings"]), results.study.analyses
    for name, analysis in analyses.items():
        own = {table: rows.filter(analysis=name) for table, rows in tables.items()}
        verdicts[name] = verdict_of(cohort, analysis, own)
    return verdicts


def _run(folder: Path, choices: dict[str, Choice]) -> tuple[lesql.Results, dict[str, Verdict]]:
    """An analysis that stops the run is a miss, and the others run again without it."""
    study, stopped = folder / "study.yml", dict[str, Verdict]()
    while True:
        study.write_text(yaml.safe_dump(study_of(choices), sort_keys=False), encoding="utf-8")
        try:
            return lesql.run(study, folder / "lesql.duckdb", threads=1), stopped
        except LesqlError as error:
            named = re.search("analysis '(.+?)'", str(error))
            if not named or named[1] not in choices or len(choices) == 1:
                raise
            print(f"Running again, as {error}", file=sys.stderr)
            del choices[named[1]]
            stopped[named[1]] = Verdict(fault=f"the run stopped: {error}")
