"""Runs dbt in the tests' own process, which saves each run the seconds of its imports.

A test with the fixture `own_process`, or that starts `lesql` as a program, has the real worker.
"""

import os
import warnings
from contextlib import chdir, contextmanager
from unittest.mock import patch

from click.testing import CliRunner

from lesql.cli import main
from lesql.pipeline.worker import invoke


@contextmanager
def dbt_in(folder, environment):
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager as connections
    from dbt_common.behavior_flags import BehaviorFlagRendered

    # To label a flag, dbt reads the source of every frame, which under pytest takes a second a run.
    unlabelled = patch.object(BehaviorFlagRendered, "_default_source", return_value="")
    with chdir(folder), patch.dict(os.environ, environment), warnings.catch_warnings(), unlabelled:
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            yield
        finally:
            if connections._ENV:
                connections._ENV.close()
            connections.close_all_connections()


def run_worker(arguments, folder, environment, progress):
    messages = []
    with dbt_in(folder, environment):
        invoke(arguments, messages.append)
    return messages[-1]


def cli(*arguments, cwd):
    """As the program `lesql`, with `exit_code`, `stdout` and `stderr`."""
    with chdir(cwd):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
