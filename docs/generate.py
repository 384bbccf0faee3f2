"""Rewrites the table of outputs in outputs.md from the models' YAML: `python -m docs.generate`."""

import re
from pathlib import Path

from lesql.project import ResultModel, result_models

PAGE = Path(__file__).with_name("outputs.md")
_TABLE = re.compile(r"(?<=<!-- Made by python -m docs.generate -->\n)(\|.*\n)*")


def with_current_table(page: str) -> str:
    rows = (f"| `{name}` | {_keys(m)} | {m.description} |\n" for name, m in result_models().items())
    table = "| Table | Keys | Holds |\n|---|---|---|\n" + "".join(rows)
    return _TABLE.sub(lambda _: table, page)


def _keys(model: ResultModel) -> str:
    keys = [f"`{name}`" for name in model.grain if name != "analysis"]
    return ", ".join([*keys, *(["covariates"] if model.meta.get("covariates") else [])])


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
