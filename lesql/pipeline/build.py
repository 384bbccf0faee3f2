"""Runs the dbt project in a process of its own, on the database in a work folder."""

import hashlib
import os
import re
import secrets
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import platformdirs

from lesql.errors import LesqlError
from lesql.pipeline.options import Resources
from lesql.pipeline.scratch import scratch_folder
from lesql.pipeline.worker_process import Progress, run_worker
from lesql.project import ROOT, SKIPPED_VARIABLE, STUDY_VARIABLE, optional_models
from lesql.study.load import load_study

# Always the same relative name, so that dbt's parse of the project stays valid between runs.
BUILD_FILE = "lesql_build.duckdb"
_PARSED = "partial_parse.msgpack"
_NO_MEMORY = "Out of Memory"
_NO_DISK = "No space left|File too large|Disk quota|not enough space on the disk"


class ModelError(LesqlError):
    """A model refused its input. Those that were built before it can still be read."""

    def __init__(self, message: str, model: str = "") -> None:
        super().__init__(message)
        self.model = model


def build(
    study: Path,
    folder: Path,
    resources: Resources,
    progress: Progress | None = None,
    select: Sequence[str] = (),
    full_refresh: bool = False,
) -> dict[str, float]:
    """Build `folder / BUILD_FILE`, and return the seconds that each model took."""
    parsed, cached = folder / "target" / _PARSED, _cached_parse()
    parsed.parent.mkdir()
    with suppress(OSError):
        shutil.copyfile(cached, parsed)
    spill_in = resources.spill_folder or folder
    spill_in.mkdir(parents=True, exist_ok=True)
    with scratch_folder(spill_in) as spill:
        own = replace(resources, spill_folder=spill)
        seconds = _call_dbt(study, folder, own, progress, select, full_refresh)
    with suppress(OSError):  # The cache only saves time.
        cached.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(parsed, partial := cached.with_suffix(f".{secrets.token_hex(5)}"))
        partial.replace(cached)
    return seconds


def _call_dbt(
    study: Path,
    folder: Path,
    resources: Resources,
    progress: Progress | None,
    select: Sequence[str],
    full_refresh: bool,
) -> dict[str, float]:
    asks_for = load_study(study).asks_for
    skipped = (
        [] if select else [n for n, own in optional_models().items() if not asks_for(own.asked_by)]
    )
    files = [f"file:{name}" for name in skipped]  # A bare name would also match a folder.
    arguments = [
        "run", "--fail-fast", "--project-dir", str(ROOT), "--profiles-dir", str(ROOT),
        "--target-path", str(folder / "target"), "--log-path", str(folder / "logs"),
        "--log-level", "none", "--log-level-file", "none", "--no-write-json", "--no-populate-cache",
        *(["--select", *select] if select else []), *(["--exclude", *files] if skipped else []),
        *(["--full-refresh"] if full_refresh else []),
    ]  # fmt: skip
    environment = resources.environment() | {
        STUDY_VARIABLE: str(study.absolute()),
        SKIPPED_VARIABLE: " ".join(skipped),
        "LESQL_DATABASE": BUILD_FILE,
        "LESQL_KEEP_OPEN": "True",
    }
    message = run_worker(arguments, folder, environment, progress)
    if "seconds" in message:
        return dict(message["seconds"])
    failure = message["failure"]
    reason = _plain(failure or "the run was killed, perhaps for lack of memory or disk.")
    if message.get("failed_model") and not re.search(f"{_NO_MEMORY}|{_NO_DISK}|Traceback", failure):
        raise ModelError(reason, message["failed_model"])
    raise LesqlError(reason)


def _plain(failure: str) -> str:
    if os.environ.get("LESQL_DEBUG"):
        return failure
    if _NO_MEMORY in failure:
        return "the run needs more memory or spill space. Raise --memory-limit, or lower --threads."
    if re.search(_NO_DISK, failure):
        return "the disk is full. Free some space, or choose another --database or --spill-folder."
    lines = [line.strip() for line in failure.strip().splitlines()]
    if "Traceback" in failure:
        raised = [line for line in lines if re.match(r"[\w.]+(Error|Exception):", line)]
        cause = (raised or lines)[-1].rstrip(".")
        return f"an unexpected fault in lesql: {cause}. Set LESQL_DEBUG=1 for the details."
    return " ".join(
        line for line in lines if not re.match(r"\w+ Error in model |compiled code at", line)
    )


def _cached_parse() -> Path:
    installation = hashlib.sha256(f"{ROOT} {sys.prefix}".encode()).hexdigest()[:16]
    return platformdirs.user_cache_path("lesql") / f"{installation}.msgpack"
