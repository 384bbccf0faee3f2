"""A run builds on a copy of the database, which takes its place only when it is whole."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
import filelock

from lesql.errors import LesqlError
from lesql.runner.build import BUILD_FILE


@contextmanager
def staged(database: Path) -> Iterator[Path]:
    """Yield a folder with the copy in it. If the block ends well, the copy is the database."""
    database = database.resolve()
    work = database.with_name(f".{database.name}.lesql")
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(database.with_name(f".{database.name}.lock"), blocking=False):
            shutil.rmtree(work, ignore_errors=True)  # What a killed run left.
            work.mkdir(mode=0o700, exist_ok=True)
            try:
                folder = Path(tempfile.mkdtemp(dir=work))
                with _copied(database, folder / BUILD_FILE):
                    yield folder
            finally:
                shutil.rmtree(work, ignore_errors=True)
    except filelock.Timeout:
        raise LesqlError(f"another lesql run is writing {database}. Wait for it to end.") from None
    except OSError as error:
        raise LesqlError(f"cannot write {database}: {error.strerror or error}.") from None


def connect(database: Path, *, read_only: bool = True) -> duckdb.DuckDBPyConnection:
    """Open a database, or say at once what holds it."""
    if not database.is_file():
        raise LesqlError(
            f"there is no database {database}. Run `lesql run` first, or set --database."
        )
    try:
        return duckdb.connect(database, read_only=read_only)
    except duckdb.Error as error:
        if holder := re.search(
            r"(?:lock is held|already open) in\s+(.+?\(PID \d+\))", str(error), re.DOTALL
        ):
            cause = f"it is held by {holder[1]}. Close that program's connection"
        elif "different configuration" in str(error) or "lock" in str(error):
            cause = "it is open for writing in this or another program. Close that connection"
        else:
            cause = f"{str(error).splitlines()[0].rstrip('.!')}. Choose another --database"
        raise LesqlError(f"cannot open {database}: {cause}.") from None


@contextmanager
def _copied(database: Path, copy: Path) -> Iterator[None]:
    with ExitStack() as held:
        if database.is_dir():
            raise LesqlError(f"{database} is a folder. Name a file, such as lesql.duckdb.")
        if database.exists() and database.stat().st_size:
            # Opening for writing folds in a crashed program's log. Windows cannot replace a file
            # that anyone has open, so there it also finds the readers.
            connect(
                database, read_only=not _log_of(database).exists() and sys.platform != "win32"
            ).close()
            before = _state(database)
            shutil.copy(database, copy)
            # A reader's lock keeps writers out, whose changes the copy would lack.
            held.enter_context(connect(database))
        else:
            before = _state(database)
        yield
        if _state(database) != before:
            raise LesqlError(
                f"{database} was changed during the run, and is kept as it is. Run again."
            )
        if _log_of(copy).exists():
            connect(copy, read_only=False).close()
        with copy.open("r+b") as file:
            os.fsync(file.fileno())
        if sys.platform == "win32":
            held.close()
        _log_of(database).unlink(missing_ok=True)  # Left by a database that was deleted.
        copy.replace(database)


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _state(database: Path) -> list[tuple[int, int] | None]:
    files = (database, _log_of(database))
    return [(f.stat().st_size, f.stat().st_mtime_ns) if f.exists() else None for f in files]
