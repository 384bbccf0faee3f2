"""The tables of comparisons and measures. Each gives nothing where it has no rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lesql.labels import ALL
from lesql.report.view import SEX_TITLES, View, nearest_age, when
from lesql.sharing.policy import HIDDEN_NOTE
from lesql.study import terms
from lesql.summaries.headlines import with_interval

Row = dict[str, Any]
MOST_LEVELS = 30
_MOST_COLUMNS = 8
RULE_TITLES = {
    terms.AS_MODELLED: "As modelled",
    "no_excess": "No excess",
    "waning": "Waning",
    "constant_ratio": "Constant ratio",
}


@dataclass(frozen=True)
class Table:
    """A row's first cells are under `words`, and the rest under `numbers`."""

    caption: str
    words: Sequence[str]
    numbers: Sequence[str]
    rows: Sequence[Sequence[object]]


def estimate(row: Row | None, name: str, form: str = ".1f", prefix: str | None = None) -> str:
    """A value with its interval, whose columns begin with `prefix`, or else with its name."""
    if not row:
        return "-"
    if row.get(name) is None and row.get("note") == HIDDEN_NOTE:
        return "*"
    prefix = f"{name}_" if prefix is None else prefix
    lower, upper = (row.get(f"{prefix}ci_{side}") for side in ("lower", "upper"))
    return with_interval(row.get(name), lower, upper, form)


def count(row: Row, name: str, form: str = ",.0f") -> str:
    if row.get(name) is not None:
        return f"{row[name]:{form}}"
    return "*" if row.get("is_suppressed") else "-"


def crosstab(
    rows: pl.DataFrame, keys: list[str], across: str, heads: Sequence[object]
) -> Iterator[tuple[tuple[Any, ...], list[Row | None]]]:
    for key, part in rows.group_by(keys, maintain_order=True):
        found = {row[across]: row for row in part.to_dicts()}
        yield key, [found.get(head) for head in heads]


def few_ages(rows: pl.DataFrame, most: int = 3) -> list[int]:
    ages = sorted(set(rows["age"]))
    return ages[:: -(-len(ages) // most)]


def _earliest(view: View, rows: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """The rows with the shortest survival, and when that is in words."""
    since = min(rows["years_since_start"])
    return rows.filter(years_since_start=since), when(view.analysis, since)


def contrasts(view: View) -> Iterator[Table]:
    rows = view.rows("contrasts")
    if len(rows := rows.filter(pl.col("level").n_unique().over("variable") < MOST_LEVELS)):
        (rows, moment), ages = _earliest(view, rows), few_ages(rows)
        yield Table(
            f"Differences in life expectancy {moment}, in years, with 95% intervals",
            ["Sex", "Variable", "Level", "Against"],
            [f"At {age}" for age in ages],
            [
                [
                    SEX_TITLES[sex],
                    *view.named_level(variable, level),
                    view.named_level(variable, baseline)[1],
                    *(estimate(row, "difference", "+.1f", "") for row in own),
                ]
                for (sex, variable, level, baseline), own in crosstab(
                    rows, ["sex", "variable", "level", "baseline"], "age", ages
                )
            ],
        )


def mortality_ratios(view: View) -> Iterator[Table]:
    rows = view.rows("mortality_ratios")
    rows = rows.filter(pl.col("level").n_unique().over("variable") <= MOST_LEVELS)
    sexes = [sex for sex in SEX_TITLES if sex in rows["sex"]]
    if sexes:
        pooled_first = rows.sort(pl.col("sex") != ALL, maintain_order=True)
        yield Table(
            "Standardised mortality ratios: deaths over those expected at the reference rates, "
            "with 95% limits",
            ["Variable", "Level"],
            [SEX_TITLES[sex] for sex in sexes],
            [
                [
                    *view.named_level(*key),
                    *(estimate(row, "ratio", ".2f", "") if row else "*" for row in own),
                ]
                for key, own in crosstab(pooled_first, ["variable", "level"], "sex", sexes)
            ],
        )


def horizons(view: View) -> Iterator[Table]:
    if len(rows := view.pooled_rows("survival_by_horizon")):
        rows = rows.filter(pl.col("age").is_in(few_ages(rows)))
        since, rate = rows["years_since_start"][0], rows["discount_rate"][0]
        origin = f"{since:g} years after the start" if since else "the start"
        captions: Mapping[str, list[tuple[str, str, str, str | None]]] = {
            f"Survival from {origin}, and its two causes of death, with 95% intervals": [
                ("Alive", "survival", ".1%", ""),
                ("Reference", "reference_survival", ".1%", None),
                ("Background deaths", "background_death_probability", ".1%", None),
                ("Excess deaths", "excess_death_probability", ".1%", None),
            ],
            f"Years lived, and present values of 1 at {100 * rate:g}% a year": [
                ("Years lived", "restricted_mean", ".1f", None),
                ("Annuity", "annuity", ".2f", None),
                ("Reference", "reference_annuity", ".2f", None),
                ("Insurance", "insurance", ".3f", None),
                ("Reference", "reference_insurance", ".3f", None),
            ],
        }
        for caption, shown in captions.items():
            yield Table(
                caption,
                ["Sex"],
                ["Age", "Years", *(title for title, *_ in shown)],
                [
                    [
                        SEX_TITLES[row["sex"]],
                        row["age"],
                        row["horizon"],
                        *(estimate(row, *s[1:]) for s in shown),
                    ]
                    for row in rows.to_dicts()
                ],
            )


def years_in_state(view: View) -> Iterator[Table]:
    name, rows = view.analysis.changing, view.rows("years_in_state")
    if name and len(rows):
        others = (pl.col(other) == ALL for other in view.study.covariates if other != name)
        rows = rows.filter(*others, age=nearest_age(rows["age"]))
        levels = view.in_order(name, rows["in_state"])
        yield Table(
            f"Further years at each level of {view.words(name, capital=False)}, with 95% intervals",
            ["Sex", f"Level at {rows['age'][0]}"],
            levels,
            [
                [SEX_TITLES[sex], level, *(estimate(row, "years", prefix="") for row in own)]
                for (sex, level), own in crosstab(rows, ["sex", name], "in_state", levels)
            ],
        )


def excess_mortality(view: View) -> Iterator[Table]:
    if len(rows := view.rows("excess_mortality")):
        covariate, levels = view.by_level(rows)
        found = pl.concat(own.with_columns(_level=pl.lit(level)) for level, own in levels)
        found = found.with_columns(pl.col("excess_rate", "ci_lower", "ci_upper") * 1000)
        durations = sorted(set(found["duration"]))[:4]
        moment = "At" if view.analysis.is_smooth else "From"
        yield Table(
            "Excess deaths per 1,000 person-years, with 95% intervals",
            ["Sex", view.words(covariate)],
            ["Age", *(f"{moment} year {duration:g}" for duration in durations)],
            [
                [SEX_TITLES[sex], *key, *(estimate(row, "excess_rate", ".1f", "") for row in own)]
                for (sex, *key), own in crosstab(
                    found, ["sex", "_level", "age"], "duration", durations
                )
            ],
        )


def rules(view: View) -> Iterator[Table]:
    if not len(rows := view.rows("life_expectancy_by_rule")):
        return
    (rows, moment), waning = _earliest(view, rows), rows.filter(rule="waning").row(0, named=True)
    chosen = view.pooled_rows("life_expectancy").filter(
        years_since_start=rows["years_since_start"][0]
    )
    headlines = {(row["sex"], row["age"]): row for row in chosen.to_dicts()}
    yield Table(
        f"Life expectancy {moment} with its sampling interval, and under each rule from year "
        f"{waning['from_years']} on. The excess wanes by year {waning['until_years']}",
        ["Sex"],
        ["Age", "This analysis", "Beyond the follow-up", *RULE_TITLES.values()],
        [
            [
                SEX_TITLES[key[0]],
                key[1],
                estimate(headlines.get(key), "life_expectancy", prefix=""),
                estimate(headlines.get(key), "share_beyond_follow_up", ".0%"),
                *(estimate(row, "life_expectancy") for row in own),
            ]
            for key, own in crosstab(rows, ["sex", "age"], "rule", list(RULE_TITLES))
        ],
    )


def backtest(view: View) -> Iterator[Table]:
    if len(rows := view.rows("backtests").filter("is_total").drop_nulls("deaths")):
        yield Table(
            f"Back-test: the deaths after year {rows['from_years'][0]}, against those predicted "
            "from the years before it",
            ["Rule"],
            ["Deaths", "Predicted", "Deaths over predicted (95% limits)"],
            [
                [
                    RULE_TITLES[row["rule"]],
                    *(count(row, name) for name in ("deaths", "predicted_deaths")),
                    estimate(row, "ratio", ".2f", ""),
                ]
                for row in rows.to_dicts()
            ],
        )


def characteristics(view: View) -> Iterator[Table]:
    rows = view.rows("characteristics_by_level")
    rows = rows.filter(pl.col("level").n_unique().over("by_variable", "variable") <= MOST_LEVELS)
    for (name,), own in rows.group_by("by_variable", maintain_order=True):
        levels = own["by_level"].unique(maintain_order=True).to_list()
        ordered = pl.concat(
            part.sort(
                pl.col("level").cast(pl.Enum(view.in_order(part["variable"][0], part["level"])))
            )
            for part in own.partition_by("variable")
        )
        for first in range(0, min(len(levels), MOST_LEVELS), _MOST_COLUMNS):
            heads = levels[first : first + _MOST_COLUMNS]
            yield Table(
                f"Patients at each level of {view.words(name, capital=False)}",
                ["Variable", "Level"],
                heads,
                [
                    [*view.named_level(*key), *(_with_share(row, view) for row in found)]
                    for key, found in crosstab(ordered, ["variable", "level"], "by_level", heads)
                ],
            )


def _with_share(row: Row | None, view: View) -> str:
    if row is None or row["patients"] is None:
        return "*" if view.is_suppressed else "0"
    return f"{count(row, 'patients')} ({count(row, 'share', '.0%')})"
