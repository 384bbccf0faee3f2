"""Reads a study's YAML, within limits that keep an odd file from exhausting the machine."""

import re
from pathlib import Path
from typing import Any

import yaml

from lesql.errors import LesqlError

# Of the file, and of what its aliases expand to.
MOST_CHARACTERS = 1_000_000
MOST_DEPTH = 30


class _Loader(yaml.SafeLoader):
    """Keeps `no`, `007` and dates as text, and refuses a key that is written twice."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            problem = f"this is no value for the tag !!{node.tag.split(':')[-1]}, so remove the tag"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' is written twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|false|False",
    "int": r"-?(0|[1-9][0-9_]{0,39})",
    "float": r"-?[0-9]*\.[0-9]+",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            text = file.read(MOST_CHARACTERS + 1)
        if len(text) > MOST_CHARACTERS:
            raise LesqlError(f"a study file has at most {MOST_CHARACTERS:,} bytes. Check the path.")
        _require_within_limits(text)
        return yaml.load(text, _Loader)
    except OSError as error:
        raise LesqlError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1} " if error.problem_mark else ""
        raise LesqlError(f"{line}is not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise LesqlError("this is not UTF-8 text. Save the study as UTF-8.") from None
    except (OverflowError, ValueError):  # An escape such as "\UFFFFFFFF".
        raise LesqlError("a backslash in double quotes names no character. Use 'single'.") from None


def _require_within_limits(text: bytes) -> None:
    """Measure what the file would expand to from the parser's events, without building it."""
    size = 0
    # For each list or mapping that is open: its anchor, the size before it, and its height so far.
    opened: list[tuple[str | None, int, int]] = []
    anchored: dict[str | None, tuple[int, int]] = {}
    for event in yaml.parse(text, _Loader):
        line, height = f"line {event.start_mark.line + 1 if event.start_mark else 1}", 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size, 0))
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, inner = opened.pop()
            height = inner + 1
            anchored[anchor] = (size - before, height)
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = (len(event.value) + 1, 0)
            size += len(event.value) + 1
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _, _ in opened):
                raise LesqlError(f"{line}: *{event.anchor} is inside what it names. Remove it.")
            more, height = anchored.get(event.anchor, (0, 0))
            size += more
        if len(opened) + height > MOST_DEPTH:
            raise LesqlError(f"{line} is nested over {MOST_DEPTH} deep. Check its brackets.")
        if size > MOST_CHARACTERS:
            raise LesqlError(
                f"by {line} its aliases expand to over {MOST_CHARACTERS:,} characters. Use fewer."
            )
        if opened:
            anchor, before, inner = opened[-1]
            opened[-1] = (anchor, before, max(inner, height))
