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
    """Build only what `table` needs. The study's paths are relative to `folder`."""
    path = folder / "validation.yml"
    path.write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    with tempfile.TemporaryDirectory(dir=folder) as work:
        build(path, Path(work), Resources(threads=threads), select=[f"+{table}"])
        return Results(Path(work) / BUILD_FILE).frame(table)
