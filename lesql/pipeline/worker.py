"""The process in which dbt runs. It reads one job as JSON, and reports as lines of JSON."""

import gc
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any


def main() -> None:
    channel, turn = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)

    def write(line: str) -> None:
        with turn:
            print(line, file=channel, flush=True)

    threading.Thread(target=_exit_with_parent, args=[write], daemon=True).start()
    # The imports and the parse make millions of lasting objects, which collecting only re-scans.
    gc.set_threshold(1_000_000)
    # Two models run at once, and each short call out of Python would otherwise wait 5 ms to return.
    sys.setswitchinterval(0.0002)
    import_module("dbt.cli.main")
    gc.freeze()
    if not (given := sys.stdin.buffer.read()):
        return
    job = json.loads(given)
    os.chdir(job["folder"])
    os.environ.update(job["environment"])
    invoke(job["arguments"], lambda message: write(json.dumps(message)))
    os._exit(0)  # Tearing down the interpreter takes most of a second, and all is written.


def invoke(arguments: list[str], send: Callable[[dict[str, Any]], None]) -> None:
    """Run dbt. The last message has each model's `seconds`, or else the `failure`."""
    from dbt.cli.main import dbtRunner

    def on_event(event: Any) -> None:
        if event.info.name == "LogStartLine":
            name = event.data.node_info.node_name
            send({"model": name, "done": event.data.index - 1, "total": event.data.total})

    outcome = dbtRunner(callbacks=[on_event]).invoke(arguments)
    results: list[Any] = list(getattr(outcome.result, "results", []))
    failures = [result for result in results if result.status == "error"]
    if outcome.success:
        from dbt.adapters.duckdb.connections import DuckDBConnectionManager

        # This hides a failure to write the file out, so staging looks for a log that is left.
        DuckDBConnectionManager.env().close()
        send({"seconds": {result.node.name: result.execution_time for result in results}})
    elif failures:
        send({"failure": str(failures[0].message), "failed_model": failures[0].node.name})
    else:
        send({"failure": str(outcome.exception)})


def _exit_with_parent(write: Callable[[str], None]) -> None:
    """A blank line cannot be written once the parent is gone.

    Waiting on standard input instead would hang Windows, where loading NumPy waits for that read.
    """
    with suppress(OSError):
        while True:
            write("")
            time.sleep(0.1)
    os._exit(1)


if __name__ == "__main__":
    main()
