"""Runs a study that is given as a mapping."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import polars as pl
import yaml

from lesql.api import Results
from lesql.pipeline.build import BUILD_FILE, build
from lesql.pipeline.options import Resources


def table_of(
    folder: Path, study: Mapping[str, object], table: str, threads: int | None = None
) -> pl.DataFrame:
    return tables_of(folder, study, [table], threads)[0]


def tables_of(
    folder: Path, study: Mapping[str, object], tables: list[str], threads: int | None = None
) -> list[pl.DataFrame]:
    """Build only what `tables` need. The study's paths are relative to `folder`."""
    path = folder / "validation.yml"
    path.write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    with tempfile.TemporaryDirectory(dir=folder) as work:
        build(path, Path(work), Resources(threads=threads), select=[f"+{name}" for name in tables])
        return list(Results(Path(work) / BUILD_FILE).frames(tables).values())
