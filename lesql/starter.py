"""Writes the study file that `lesql init` starts a user with."""

from pathlib import Path

from lesql.errors import LesqlError
from lesql.project import SEEDS


def write_starter(folder: Path) -> str:
    """Write `study.yml`, and return what to tell the user."""
    study = folder / "study.yml"
    if study.exists():
        raise LesqlError(f"{study} exists already, and is kept. Choose another folder.")
    (folder / "extract").mkdir(parents=True, exist_ok=True)
    study.write_bytes((SEEDS / "study_template.yml").read_bytes())
    return f"Wrote {study}. Put your tables in {folder / 'extract'}, then: lesql check {study}"
