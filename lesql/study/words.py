"""A variable's or an analysis' name in words, for people who have not read the study file."""

import re
from collections.abc import Iterator

from lesql.errors import suggestion
from lesql.study.schema import Study

_OURS = {
    "sex": "sex",
    "age": "age",
    "age_band": "age band",
    "duration": "years since the start",
    "log_duration": "log of years since the start",
    "period": "calendar period",
    "year": "calendar year",
    "age_at_start": "age at the start",
    "start_year": "year of the start",
}
_COLUMNS = {
    "baseline_cd4": "baseline CD4 count",
    "landmark_cd4": "CD4 count at the landmark",
    "current_cd4": "current CD4 count",
    "baseline_viral_load": "baseline viral load",
    "landmark_viral_load": "viral load at the landmark",
    "current_viral_load": "current viral load",
}
_CAPITALS = re.compile(r"\b(cd4|cd8|aids|hiv|art|tb|bmi|id|vl|hbv|hcv)\b")


def in_words(study: Study, name: str, *, capital: bool = True) -> str:
    """`name` may be an interaction, as in `sex:cd4_band`. The study's `labels` come first."""
    if name not in study.covariates and ":" in name:
        first, *rest = name.split(":")
        later = (in_words(study, part, capital=False) for part in rest)
        return " by ".join([in_words(study, first, capital=capital), *later])
    if name in study.labels:
        return study.labels[name]
    words = _of_column(study, name) or _OURS.get(name) or spelt_out(name)
    return words[:1].upper() + words[1:] if capital else words


def analysis_in_words(study: Study, name: str) -> str:
    return study.labels.get(name) or spelt_out(name)[:1].upper() + spelt_out(name)[1:]


def spelt_out(name: str) -> str:
    return _CAPITALS.sub(lambda match: match[0].upper(), name.replace("_", " "))


def with_words(study: Study, text: str) -> str:
    """Puts words for the names that are none already, unless they are part of a study key."""
    names = [name for name in (*study.covariates, *_OURS) if re.search(r"[_\d]", name)]
    pattern = rf"(?<![\w.])({'|'.join(map(re.escape, names))})(?!\w|\.\w)"
    return re.sub(pattern, lambda match: in_words(study, match[0], capital=False), text)


def label_problems(study: Study) -> Iterator[str]:
    known = [*study.covariates, *study.analyses, *_OURS]
    for name in (name for name in study.labels if name not in known):
        yield f"labels has '{name}', which is no variable or analysis. {suggestion(name, known)}"


def _of_column(study: Study, name: str) -> str | None:
    """Only where the name has one column, and shares it with no other."""
    pairs = {(n, own.column_of(n)) for own in study.analyses.values() for n in own.covariates}
    columns = {column for own, column in pairs if own == name}
    is_alone = sum(column in columns for _, column in pairs) == 1
    return _COLUMNS.get(columns.pop()) if is_alone else None
