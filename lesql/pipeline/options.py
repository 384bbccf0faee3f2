"""What a run may use of the machine. Each option is also an environment variable."""

import re
from dataclasses import dataclass
from pathlib import Path

from lesql.errors import LesqlError

DUCKDB_SETTINGS = {
    "LESQL_MEMORY_LIMIT": "memory_limit",
    "LESQL_THREADS": "threads",
    "LESQL_SPILL_FOLDER": "temp_directory",
}


@dataclass(frozen=True)
class Resources:
    memory_limit: str | None = None
    threads: int | None = None
    spill_folder: Path | None = None

    def __post_init__(self) -> None:
        if self.memory_limit and not re.fullmatch(r"(?i)\d+(\.\d+)? ?[MGT]i?B", self.memory_limit):
            raise LesqlError(
                f"cannot read the memory limit '{self.memory_limit}'. Write it as in 4GB."
            )

    def environment(self) -> dict[str, str]:
        values = dict(
            zip(DUCKDB_SETTINGS, (self.memory_limit, self.threads, self.spill_folder), strict=True)
        )
        values |= {"POLARS_MAX_THREADS": self.threads}
        return {variable: str(value) for variable, value in values.items() if value}
