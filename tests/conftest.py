import gc
import os
import tempfile
from contextlib import nullcontext

import in_process
import pytest
from hypothesis import settings

import lesql
from lesql import cli
from lesql.pipeline import build
from lesql.project import SEEDS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

pytest.register_assert_rewrite("support")
REAL_WORKER = build.run_worker
gc.set_threshold(100_000)  # As in the worker, collecting would only re-scan dbt's objects.
# pytest's two processes inherit these. Each has one core, on which more threads would only wait.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


@pytest.fixture(scope="session", autouse=True)
def own_cache_and_environment():
    """The tests leave the user's cache alone, and ignore the user's settings."""
    with tempfile.TemporaryDirectory() as cache, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", cache)
        for name in [name for name in os.environ if name.startswith(("LESQL_", "DBT_"))]:
            patch.delenv(name)
        patch.setattr(build, "run_worker", in_process.run_worker)
        patch.setattr(cli, "worker_ahead", nullcontext)
        yield


@pytest.fixture
def own_process(monkeypatch):
    monkeypatch.setattr(build, "run_worker", REAL_WORKER)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The results of the example study."""
    return lesql.run(
        SEEDS / "example/study.yml", tmp_path_factory.mktemp("example") / "lesql.duckdb"
    )
