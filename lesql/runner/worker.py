"""The process in which dbt runs. It reports to its parent as JSON lines on standard output."""

import gc
import json
import os
import sys
import threading
from typing import Any


def main() -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()

    def send(**message: object) -> None:
        print(json.dumps(message), file=channel, flush=True)

    def on_event(event: Any) -> None:
        if event.info.name == "LogStartLine":
            send(
                model=event.data.node_info.node_name,
                done=event.data.index - 1,
                total=event.data.total,
            )

    # The imports and the parse make millions of lasting objects, which collecting only re-scans.
    gc.set_threshold(500_000)
    # Two models run at once, and each short call out of Python would otherwise wait 5 ms to return.
    sys.setswitchinterval(0.0002)
    from dbt.cli.main import dbtRunner

    outcome = dbtRunner(callbacks=[on_event]).invoke(sys.argv[1:])
    results: list[Any] = list(getattr(outcome.result, "results", []))
    failures = [result for result in results if result.status == "error"]
    if outcome.success:
        from dbt.adapters.duckdb.connections import DuckDBConnectionManager

        DuckDBConnectionManager.env().close()
        send(seconds={result.node.name: result.execution_time for result in results})
    elif failures:
        send(failure=str(failures[0].message), failed_model=failures[0].node.name)
    else:
        send(failure=str(outcome.exception))
    os._exit(0)  # Tearing down the interpreter takes most of a second, and all is written.


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
