"""Connects to a server, and says plainly why it cannot."""

import os
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from lesql.databases.address import MYSQL, PASSWORD_PLACES, POSTGRESQL, Address
from lesql.errors import LesqlError, listing

_SECONDS_TO_CONNECT = 10
_DRIVERS = {POSTGRESQL: ("psycopg", "postgres"), MYSQL: ("pymysql", "mysql")}
_MYSQL_OPTIONS = (
    "ssl_ca", "ssl_cert", "ssl_key", "ssl_verify_cert", "ssl_verify_identity", "unix_socket",
)  # fmt: skip
_REFUSED = r"authentication failed|no password supplied|role .* does not exist|^\((1045|1698),"
_NO_DATABASE = r'database ".*" does not exist|permission denied for database|^\((1044|1049),'
_UNREACHABLE = r"refused|timeout|timed out|resolve|translate host|No such file|route|^\(2003,"


def driver(kind: str) -> Any:
    module, extra = _DRIVERS[kind]
    try:
        return import_module(module)
    except ImportError:
        raise LesqlError(
            f"a {kind} database needs a driver. Install the extra lesql[{extra}], as with "
            f'`pip install ".[{extra}]"` in a clone.'
        ) from None


def connect_to(address: Address) -> Any:
    """The driver's own connection."""
    module = driver(address.kind)
    settings = _postgres_settings if address.kind == POSTGRESQL else _mysql_settings
    given = {name: value for name, value in settings(address).items() if value is not None}
    try:
        return module.connect(**given)
    except (module.Error, OSError) as error:
        raise LesqlError(_why_not(address, str(error))) from None
    except Exception:  # Such a message could quote the line with the password.
        raise LesqlError(
            f"cannot connect to {address.server}, as the driver cannot read its settings. Check "
            f"{PASSWORD_PLACES[address.kind]}."
        ) from None


def _postgres_settings(address: Address) -> dict[str, object]:
    return {
        "host": address.host,
        "port": address.port,
        "user": address.user,
        "dbname": address.database,
        "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", _SECONDS_TO_CONNECT),
        "application_name": "lesql",
        "client_encoding": "utf8",
        **dict(address.options),
    }


def _mysql_settings(address: Address) -> dict[str, object]:
    options: dict[str, object] = dict(address.options)
    if unknown := set(options) - set(_MYSQL_OPTIONS):
        raise LesqlError(
            f"a mysql URL cannot have {listing(sorted(unknown))}. It can have "
            f"{listing(_MYSQL_OPTIONS)}."
        )
    for name in (name for name in options if name.startswith("ssl_verify")):
        options[name] = str(options[name]).lower() not in ("false", "no", "0")
    own_file = Path.home() / ".my.cnf"
    return {
        "host": address.host,
        "port": address.port,
        "user": address.user,
        "database": address.database,
        "password": os.fsencode(os.environ.get("MYSQL_PWD", "")) or None,
        "read_default_file": str(own_file) if own_file.is_file() else None,
        "connect_timeout": _SECONDS_TO_CONNECT,
        "autocommit": True,
        **options,
    }


def _why_not(address: Address, error: str) -> str:
    if re.search(_REFUSED, error):
        return (
            f"{address.server} refused the user or the password. Check the user in the URL, and "
            f"the password in {PASSWORD_PLACES[address.kind]}."
        )
    if re.search(_NO_DATABASE, error):
        return (
            f"{address.server} has no database '{address.database}' that this user may open. "
            "Check the URL."
        )
    if re.search(_UNREACHABLE, error):
        return f"cannot reach {address.server}. Check the host and port, and that it is running."
    return f"cannot connect to {address.server}: {first_line(error)}. Check the URL."


def first_line(error: object) -> str:
    """The later lines of a server's message can quote its data."""
    return (str(error).strip().splitlines() or ["no reason was given"])[0].rstrip(". ")
