"""Life expectancy on antiretroviral treatment, from a cohort extract."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lesql.errors import LesqlError

if TYPE_CHECKING:
    from lesql.api import Results, check, open_results, run
    from lesql.dashboard import write_dashboard
    from lesql.explaining import explain
    from lesql.report import write_report
    from lesql.sharing import export
    from lesql.simulation import simulate

__all__ = [
    "LesqlError",
    "Results",
    "check",
    "explain",
    "export",
    "open_results",
    "run",
    "simulate",
    "write_dashboard",
    "write_report",
]
# Imported on first use, so that a command pays only for the libraries that it needs.
_MODULES = {
    "explain": "explaining",
    "export": "sharing",
    "simulate": "simulation",
    "write_dashboard": "dashboard",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"lesql.{_MODULES.get(name, 'api')}"), name)
