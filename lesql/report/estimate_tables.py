"""The tables of life expectancies and of coefficients. Each gives nothing where it has no rows."""

from collections.abc import Iterator

import polars as pl

from lesql.labels import ALL
from lesql.report.tables import Row, Table, count, crosstab, estimate, few_ages
from lesql.report.view import RATIO_TITLES, SEX_TITLES, View, nearest_age, when
from lesql.sharing.policy import HIDDEN_NOTE
from lesql.study.schema import Study
from lesql.study.words import analysis_in_words

_MOST_LEVELS = 100
_FITS_ACROSS = 4
_OVERALL = {
    "Reference": ("reference_life_expectancy", ".1f"),
    "Years lost": ("years_lost", ".1f"),
    "Share of the reference": ("ratio_to_reference", ".0%"),
    "Beyond the follow-up": ("share_beyond_follow_up", ".0%"),
}


def overall(view: View) -> Iterator[Table]:
    rows = view.pooled_rows("life_expectancy")
    rows = rows.sort("years_since_start", "sex", "age", descending=[False, True, False])
    for (years,), own in rows.group_by("years_since_start", maintain_order=True):
        yield Table(
            f"Life expectancy in years, with 95% intervals, {when(view.analysis, years)}",
            ["Sex"],
            ["Age", "Life expectancy", *_OVERALL],
            [
                [
                    SEX_TITLES[row["sex"]],
                    row["age"],
                    estimate(row, "life_expectancy", prefix=""),
                    *(estimate(row, *shown) for shown in _OVERALL.values()),
                ]
                for row in own.to_dicts()
            ],
        )


def by_level(view: View) -> Iterator[Table]:
    every, names = view.rows("life_expectancy"), view.study.covariates
    for (years,), rows in every.group_by("years_since_start", maintain_order=True):
        ages, lines = few_ages(rows, 4), list[list[object]]()
        for name in names:
            own = rows.filter(*((pl.col(each) == ALL) != (each == name) for each in names))
            own = own.filter(pl.col(name).n_unique() <= _MOST_LEVELS)
            lines += [
                [SEX_TITLES[sex], view.words(name), level, *map(_years, found)]
                for (sex, level), found in crosstab(own, ["sex", name], "age", ages)
            ]
        if lines:
            yield Table(
                f"Life expectancy at each level, with 95% intervals, {when(view.analysis, years)}",
                ["Sex", "Variable", "Level"],
                [f"At {age}" for age in ages],
                sorted(lines, key=lambda line: str(line[0])),
            )


def side_by_side(study: Study, headlines: pl.DataFrame) -> Iterator[Table]:
    shown = headlines.drop_nulls("life_expectancy")
    if shown["analysis"].n_unique() < 2:
        return
    shared = pl.col("analysis").n_unique().over("age")
    # Those that most analyses have, and then one for each analysis that has none of them.
    ages = few_ages(shown.filter(shared == shared.max()))
    for own in shown.partition_by("analysis"):
        ages += [] if set(ages) & set(own["age"]) else [nearest_age(own["age"])]
    rows = headlines.sort("sex", descending=True, maintain_order=True)
    keys = ["sex", "analysis", "years_since_start"]
    yield Table(
        "Life expectancy at each age, with 95% intervals",
        ["Sex", "Analysis", "When"],
        [f"At {age}" for age in sorted(ages)],
        [
            [
                SEX_TITLES[sex],
                analysis_in_words(study, name),
                when(study.analyses[name], years),
                *map(_years, found),
            ]
            for (sex, name, years), found in crosstab(rows, keys, "age", sorted(ages))
        ],
    )


def _years(row: Row | None) -> str:
    return estimate(row, "life_expectancy", prefix="")


def tests(study: Study, comparisons: pl.DataFrame) -> Iterator[Table]:
    rows = comparisons.filter(pl.col("is_total") == pl.col("is_total").any().over("analysis"))
    if len(rows):
        yield Table(
            "Likelihood-ratio tests",
            ["Analysis", "Against", "Note"],
            ["Statistic", "df", "p"],
            [
                [
                    *(
                        analysis_in_words(study, row[name])
                        for name in ("analysis", "compared_with")
                    ),
                    row["note"] or "",
                    count(row, "statistic", ".1f"),
                    count(row, "degrees_of_freedom"),
                    count(row, "p_value", ".2g"),
                ]
                for row in rows.to_dicts()
            ],
        )


def coefficients(view: View) -> Iterator[Table]:
    rows = view.rows("coefficients")
    groups = [name for name in ("sex", *view.study.covariates) if (rows[name] != ALL).any()]
    is_split = rows["duration_from"].n_unique() > 1

    def title(row: Row) -> str:
        words = [SEX_TITLES[row[name]] if name == "sex" else row[name] for name in groups]
        return ", ".join(words + [f"from year {row['duration_from']:g}"] * is_split) or "Ratio"

    rows = rows.with_columns(_fit=pl.Series(map(title, rows.to_dicts()), dtype=pl.String))
    fits = rows["_fit"].unique(maintain_order=True).to_list()
    for first in range(0, len(fits), _FITS_ACROSS):
        heads = fits[first : first + _FITS_ACROSS]
        own = rows.filter(pl.col("_fit").is_in(heads)).with_row_index("_place")
        own = own.sort(pl.min("_place").over("variable"), "level_order", "_place")
        yield Table(
            f"Coefficients, as {RATIO_TITLES[view.analysis.model.kind].lower()}s with 95% "
            "intervals. A number's is for each unit, and the intercept holds where all are 0",
            ["Variable", "Level"],
            heads,
            [
                [*view.named_level(*key), *map(_ratio, found)]
                for key, found in crosstab(own, ["variable", "level"], "_fit", heads)
            ],
        )


def _ratio(row: Row | None) -> str:
    if row is None:
        return "-"
    if row["ratio"] is None and HIDDEN_NOTE in (row["note"] or ""):
        return "*"
    if row["on_boundary"] or row["note"] == "baseline":
        return "on the boundary" if row["on_boundary"] else "1 (baseline)"
    is_plain = row["variable"] != "intercept" and 0.05 < (row["ratio"] or 1) < 100
    return estimate(row, "ratio", (".2f" if row["level"] else ".3f") if is_plain else ".2g", "")
