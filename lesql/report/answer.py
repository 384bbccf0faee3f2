"""The two or three sentences that the report opens with."""

from collections.abc import Iterator, Sequence

from lesql.report.tables import Row, count, estimate
from lesql.report.view import SEX_TITLES, View, when
from lesql.study.words import analysis_in_words

_PEOPLE = {sex: title.lower() for sex, title in SEX_TITLES.items()} | {"All": "patients"}


def opening_sentences(views: Sequence[View]) -> list[str]:
    """Of the first analysis that has a life expectancy to show."""
    for view in views:
        if chosen := view.leading_rows():
            return [_years(view, chosen), *_by_level(view, chosen[0]), *_context(chosen)]
    for row in views[0].rows("follow_up_summary").drop_nulls("person_years").to_dicts():
        deaths = f", with {count(row, 'deaths')} deaths" * (row["deaths"] is not None)
        return [
            "These results have no life expectancy to show for all patients.",
            f"The follow-up comes to {count(row, 'person_years')} person-years{deaths}.",
        ]
    return ["These results have no life expectancy to show for all patients."]


def _years(view: View, rows: list[Row]) -> str:
    def interval(row: Row, words: str = "") -> str:
        if row["ci_lower"] is None or row["ci_upper"] is None:
            return ""
        return f" ({words}{row['ci_lower']:.1f} to {row['ci_upper']:.1f})"

    first, *others = rows
    which = f" in the analysis {analysis_in_words(view.study, view.name)}" * (
        len(view.study.analyses) > 1
    )
    moment = when(view.analysis, first["years_since_start"])
    moment = f" {moment}" if moment == "at the start" else f", {moment},"
    return (
        f"{_PEOPLE[first['sex']].capitalize()} aged {first['age']}{moment} can expect to live "
        f"{first['life_expectancy']:.1f} more years{interval(first, '95% interval ')}"
        + "".join(
            f", and {_PEOPLE[row['sex']]} {row['life_expectancy']:.1f}{interval(row)}"
            for row in others
        )
        + f"{',' * bool(which and others)}{which}."
    )


def _by_level(view: View, first: Row) -> Iterator[str]:
    same = {key: first[key] for key in ("sex", "age", "years_since_start")}
    variable, levels = view.by_level(view.rows("life_expectancy").filter(**same))
    found = sorted(
        (row["life_expectancy"], estimate(row, "life_expectancy", prefix=""), level)
        for level, own in levels
        for row in own.drop_nulls("life_expectancy").to_dicts()
    )
    if variable and len(found) > 1:
        (_, fewest, lowest), (_, most, highest) = found[0], found[-1]
        yield (
            f"By {view.words(variable, capital=False)}, the figure for {_PEOPLE[first['sex']]} "
            f"runs from {fewest} at {lowest} to {most} at {highest}."
        )


def _context(rows: list[Row]) -> Iterator[str]:
    clauses = []
    if all(row["reference_life_expectancy"] is not None for row in rows):
        first, *others = rows
        clauses.append(
            f"in the reference population {_PEOPLE[first['sex']].replace('patients', 'people')} of "
            f"that age can expect {first['reference_life_expectancy']:.1f} years"
            + "".join(
                f" and {_PEOPLE[r['sex']]} {r['reference_life_expectancy']:.1f}" for r in others
            )
        )
    if all(shares := [row.get("share_beyond_follow_up") for row in rows]):
        ends = dict.fromkeys(f"{share:.0%}" for share in sorted(filter(None, shares)))
        clauses.append(
            f"{' to '.join(ends)} of the patients' years lie beyond the follow-up, and are "
            "extrapolated"
        )
    if clauses:
        text = "; ".join(clauses)
        yield f"{text[0].upper()}{text[1:]}."
