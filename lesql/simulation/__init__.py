"""Simulated extracts with a known truth, one for each paper's design and one with moving counts."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

from lesql.errors import LesqlError, suggestion
from lesql.simulation.writer import FORMATS, TableWriter

SCENARIOS = ("johnson_2013", "johnson_2019", "schanzer_2018", "trickey_2023", "current_cd4")
# Patients are drawn and written this many at a time, which bounds the memory.
_BATCH = 200_000
_MARK = "# Simulated by lesql"


def simulate(
    folder: str | os.PathLike[str],
    patients: int = 45_000,
    seed: int = 1,
    *,
    like: str = "johnson_2013",
    file_format: str = "csv",
    progress: Callable[[str, int, int], None] | None = None,
) -> Path:
    """Write `extract/`, `study.yml` and the `true_*.csv` files, and return the study's path."""
    for given, known in ((like, SCENARIOS), (file_format, FORMATS)):
        if given not in known:
            raise LesqlError(f"cannot simulate '{given}'. {suggestion(given, known)}")
    scenario = import_module(f"lesql.simulation.{like}")
    study, extract = Path(folder) / "study.yml", Path(folder) / "extract"
    _clear(
        study,
        extract,
        f"{_MARK}: {patients:,} patients, seed {seed}. No patient is real.\n{scenario.STUDY}",
    )
    firsts = range(0, patients, _BATCH)
    with TableWriter(extract, file_format) as writer:
        for number, first in enumerate(firsts):
            if progress:
                progress("simulating", number, len(firsts))
            rng = np.random.default_rng([seed, number])
            writer.add(scenario.draw(rng, np.arange(first, min(first + _BATCH, patients))))
        writer.add(scenario.fixed_tables())
    for name, frame in scenario.study_files().items():
        frame.write_csv(study.with_name(f"{name}.csv"))
    return study


def _clear(study: Path, extract: Path, text: str) -> None:
    """Make way for a new extract. Only what an earlier simulation wrote is ever removed."""
    record = extract / ".simulated"
    written = record.read_text(encoding="utf-8").splitlines() if record.is_file() else []
    present = [
        *extract.glob("[!.]*"),
        *study.parent.glob("reference.csv"),
        *study.parent.glob("true_*.csv"),
    ]
    is_ours = study.is_file() and study.read_bytes().startswith(_MARK.encode())
    foreign = [f for f in present if not is_ours or (f.parent == extract and f.name not in written)]
    if foreign or (study.exists() and not is_ours):
        raise LesqlError(
            f"{(foreign or [study])[0]} is not from a simulation, and is kept. Choose an empty "
            "folder."
        )
    for file in present:
        file.unlink()
    extract.mkdir(parents=True, exist_ok=True)
    study.write_text(text, encoding="utf-8")
