"""Starts the process in which dbt runs, as early as it can, and gives it its job."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from lesql.pipeline import worker as worker_script
from lesql.project import ROOT

# Called with the model that has begun, how many are done, and how many there are.
Progress = Callable[[str, int, int], None]
_Worker = tuple["subprocess.Popen[bytes]", IO[bytes]]
_waiting: list[_Worker] = []


@contextmanager
def worker_ahead() -> Iterator[None]:
    """dbt takes seconds to import, which it can spend while this process does other things."""
    with _started() as worker:
        _waiting.append(worker)
        try:
            yield
        finally:
            _waiting.clear()


def run_worker(
    arguments: list[str], folder: Path, environment: dict[str, str], progress: Progress | None
) -> dict[str, Any]:
    """The worker's last message, or else what it printed as it failed."""
    message: dict[str, Any] = {}
    job = {"arguments": arguments, "folder": str(folder), "environment": environment}
    with ExitStack() as stack:
        process, errors = _waiting.pop() if _waiting else stack.enter_context(_started())
        assert process.stdin and process.stdout
        try:
            with suppress(OSError), process.stdin:  # If it has died, what it printed says why.
                process.stdin.write(json.dumps(job).encode())
            for line in filter(bytes.strip, process.stdout):
                message = json.loads(line)
                if progress and "model" in message:
                    progress(message["model"], message["done"], message["total"])
        finally:
            process.kill()
            process.wait()
        if "seconds" in message or message.get("failure"):
            return message
        errors.seek(0)
        return {"failure": errors.read().decode("utf-8", "replace")}


@contextmanager
def _started() -> Iterator[_Worker]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DBT_")}
    environment |= {
        "DO_NOT_TRACK": "1",
        "PYTHONUTF8": "1",
        "OPENBLAS_NUM_THREADS": "1",  # The matrices are small, so more only wait for each other.
    }
    if (ROOT / "lesql").is_dir():  # A clone, which need not be installed.
        environment["PYTHONPATH"] = os.pathsep.join(
            [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
        )
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            # Not with -m, under which dbt's look at the stack searches every module.
            [sys.executable, "-P", worker_script.__file__],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as process,
    ):
        try:
            yield process, errors
        finally:
            process.kill()
