"""Refuses a name that a key cannot use, with the nearest that it can."""

from collections.abc import Iterable, Iterator

from lesql.errors import suggestion


def unknown_names(key: str, names: Iterable[str], known: list[str]) -> Iterator[str]:
    needs = {"age_band": "Add `age_bands`.", "period": "Add `periods`."}
    for name in names:
        if name not in known:
            hint = needs.get(name) if "formula" in key else None
            yield f"{key} names '{name}', which it cannot use. {hint or suggestion(name, known)}"
