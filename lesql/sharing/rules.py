"""Each table's disclosure rule, from `meta.disclosure` in its YAML file.

A table without one is never shared, nor a column that it omits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import polars as pl

from lesql.project import result_models
from lesql.sharing.policy import Policy

Step = Callable[[pl.DataFrame, Policy], pl.DataFrame]


@dataclass(frozen=True)
class Rule:
    # Those that are safe after the steps, besides analysis, sex, the covariates and sort keys.
    columns: list[str]
    steps: list[Step]


def _step(name: str) -> Step:
    """A function of this package, named as in `levels.common_levels`."""
    module, function = name.split(".")
    return getattr(import_module(f"lesql.sharing.{module}"), function)


RULES = {
    name: Rule(rule["columns"], [_step(step) for step in rule.get("steps", [])])
    for name, model in result_models().items()
    if (rule := model.meta.get("disclosure"))
}
