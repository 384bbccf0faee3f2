"""A JSON Schema of the study file as it is written, for completion in editors."""

import re
from typing import Any

from lesql.study.load import PRESETS
from lesql.study.manual import key_lines
from lesql.study.schema import Study

Node = dict[str, Any]


def study_json_schema() -> Node:
    """The keys of `schema.py`, with the shorthands that loading a study resolves."""
    schema = Study.model_json_schema()
    for section in (schema, *schema["$defs"].values()):
        section["properties"] = {k: _as_written(v) for k, v in section["properties"].items()}
    for section in schema["$defs"].values():
        section.pop("required", None)  # A preset may supply it.
    presets = sorted(file.stem for file in PRESETS.glob("*.yml"))
    schema["$defs"]["Analysis"]["properties"] |= {
        "preset": {"enum": presets},
        "based_on": {"type": ["string", "number"]},
    }
    _describe(schema["$defs"] | {"Study": schema})
    schema["properties"]["reference"]["anyOf"].append({"type": ["string", "array"]})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "lesql"}


def _describe(sections: dict[str, Node]) -> None:
    """A small section has no table in the manual, so its keys take the line of the section."""
    manual = key_lines()

    def describe(node: Node, text: str, within: str) -> None:
        node["description"] = text
        for name in set(re.findall(r"#/\$defs/(\w+)", str(node))) - set(manual):
            for inner in sections[name]["properties"].values():
                describe(inner, within, within)

    for name, lines in manual.items():
        for key, line in lines.items():
            default = f"Default: {line['Default']}. " if "Default" in line else ""
            meaning = f"{line['Meaning']}."
            node = sections[name]["properties"][key]
            describe(node, default + meaning, f"Part of `{key}`. {meaning}")


def _as_written(node: Node) -> Node:
    """`null` removes any key, one value can stand for a list, and a number for a text."""
    default = {"default": node["default"]} if node.get("default") is not None else {}
    choices = [choice for each in node.get("anyOf", [node]) for choice in _spellings(each)]
    return {
        "anyOf": [*(c for c in choices if c.get("type") != "null"), {"type": "null"}],
        **default,
    }


def _spellings(node: Node) -> list[Node]:
    node = {key: value for key, value in node.items() if key not in ("title", "default")}
    if node.get("type") == "array":
        items = _spellings(node["items"])
        return [node | {"items": {"anyOf": items}}, *items]
    if isinstance(node.get("additionalProperties"), dict):
        return [node | {"additionalProperties": _as_written(node["additionalProperties"])}]
    if node == {"type": "string"}:
        return [{"type": ["string", "number", "boolean"]}]
    return [node]
