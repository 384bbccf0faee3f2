"""A dbt-duckdb plugin that applies the memory limit, threads and spill folder, where set."""

import os
from typing import Any

from dbt.adapters.duckdb.plugins import BasePlugin

from lesql.pipeline.options import DUCKDB_SETTINGS


class Plugin(BasePlugin):
    def update_connection_config(self, creds: Any, config: dict[str, Any]) -> None:
        if os.environ.get("LESQL_KEEP_OPEN"):
            # `lesql run` builds on a copy that it syncs once, and throws away after any crash.
            config["fsync_mode"] = "NONE"
        for variable, setting in DUCKDB_SETTINGS.items():
            if value := os.environ.get(variable):
                config[setting] = value
