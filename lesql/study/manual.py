"""What docs/study.md says of each key, so that an editor's help and the manual are one text."""

import re
from collections.abc import Iterator

from lesql.project import ROOT

# The manual's heading for each section of the study file.
_HEADINGS = {
    "Top level": "Study",
    "An analysis": "Analysis",
    "`include`": "Include",
    "`follow_up`": "FollowUp",
    "`covariates`": "Covariate",
    "`model`": "Model",
    "`life_table`": "LifeTable",
}


def key_lines() -> dict[str, dict[str, dict[str, str]]]:
    """By the name of the section's class, then by key, and then by the table's column."""
    page = (ROOT / "docs/study.md").read_text(encoding="utf-8")
    _, *parts = re.split(r"(?m)^#+ (.+)$", re.sub(r"\[([^]]+)\]\([\w.#-]+\)", r"\1", page))
    return {
        _HEADINGS[heading]: dict(_keys_in(text))
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
        if heading in _HEADINGS
    }


def _keys_in(text: str) -> Iterator[tuple[str, dict[str, str]]]:
    for table in re.findall(r"(?m)^\| Key .*\n(?:\|.*\n)+", text):
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        for row in rows:
            cells = dict(zip(header[1:], row[1:], strict=True))
            yield from ((key, cells) for key in re.findall(r"`(\w+)`", row[0]))
