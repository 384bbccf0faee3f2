"""Figures of life expectancy and survival. Each gives nothing where it has no rows."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lesql.labels import ALL
from lesql.report.canvas import REFERENCE, Plot, plot, series, short
from lesql.report.view import (
    SEX_TITLES,
    View,
    legend_label,
    nearest_age,
    sexes_in,
    when,
    with_bars,
)
from lesql.stats.arrays import column
from lesql.study.schema import Study
from lesql.study.words import analysis_in_words

_HATCHES = ("", "//", "..", "\\\\", "xx")


def _by_age(value: str, axis: str, caption: str) -> Callable[[View], Iterator[Plot]]:
    prefix = "" if value == "life_expectancy" else f"{value}_"

    def figure(view: View) -> Iterator[Plot]:
        rows = view.rows("life_expectancy").drop_nulls(value).sort("age")
        rows = rows.filter(pl.col("years_since_start") == pl.col("years_since_start").min())
        if rows.is_empty():
            return
        since = rows["years_since_start"][0]
        age = f"Age {when(view.analysis, since)}"
        sexes, (covariate, levels) = sexes_in(rows), view.by_level(rows)
        found = plot(value, caption, [SEX_TITLES[sex] for sex in sexes], (age, axis))
        step = np.ptp(column(rows, "age")) / 90 or 0.1
        for sex, panel in zip(sexes, found.panels, strict=True):
            for number, (level, own) in enumerate(levels):
                own = own.filter(sex=sex)
                x = column(own, "age") + step * (number - (len(levels) - 1) / 2)
                with_bars(
                    panel,
                    x,
                    own,
                    (value, f"{prefix}ci_lower", f"{prefix}ci_upper"),
                    label=legend_label(level),
                    **series(number),
                )
            pooled = rows.filter(*(pl.col(name) == ALL for name in view.study.covariates), sex=sex)
            pooled = pooled.drop_nulls("reference_life_expectancy")
            if not prefix and len(pooled):
                marker = "_" if len(pooled) == 1 else None
                panel.plot(
                    pooled["age"],
                    pooled["reference_life_expectancy"],
                    marker=marker,
                    markersize=30,
                    **REFERENCE,
                )
            if prefix:
                panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
            panel.xaxis.set_major_locator(
                MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
            )
        found.panels[0].set_ylim(0, max(found.panels[0].get_ylim()[1], 1))
        yield found.add_legend(view.words(covariate))

    return figure


def survival(view: View) -> Iterator[Plot]:
    rows = view.rows("life_tables").drop_nulls("survivors").sort("age")
    if rows.is_empty():
        return
    start = nearest_age(rows["start_age"].unique())
    rows = rows.filter(start_age=start)
    sexes, (covariate, levels) = sexes_in(rows), view.by_level(rows)
    caption = f"Share of patients alive at each age, of those who start at {start}."
    found = plot("survival", caption, [SEX_TITLES[sex] for sex in sexes], ("Age", "Alive"))
    for sex, panel in zip(sexes, found.panels, strict=True):
        for number, (level, own) in enumerate(levels):
            own = own.filter(sex=sex)
            panel.plot(
                own["age"],
                own["survivors"],
                label=legend_label(level),
                markevery=max(1, len(own) // 7),
                **series(number),
            )
        own = max((own.filter(sex=sex) for _, own in levels), key=len).drop_nulls("reference_rate")
        if len(own):
            hazard = np.cumsum(column(own, "reference_rate") * column(own, "width"))[:-1]
            panel.plot(own["age"], np.exp(-np.append(0, hazard)), **REFERENCE)
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.set_ylim(0, 1.03)
    yield found.add_legend(view.words(covariate))


def years_in_state(view: View) -> Iterator[Plot]:
    name, rows = view.analysis.changing, view.rows("years_in_state").drop_nulls("years")
    if not name or rows.is_empty():
        return
    age = nearest_age(rows["age"])
    others = (pl.col(other) == ALL for other in view.study.covariates if other != name)
    rows = rows.filter(*others, age=age).sort("in_state_order")
    levels, sexes = view.in_order(name, rows[name]), sexes_in(rows)
    levels.sort(key=lambda level: level == ALL)
    found = plot(
        "years_in_state",
        f"Further years at each level of {view.words(name, capital=False)}, by the level at age "
        f"{age}. A bar's length is the life expectancy.",
        [SEX_TITLES[sex] for sex in sexes],
        ("Years", ""),
        height=0.35 * len(levels) + 0.3,
        row_labels=[short(level) for level in levels],
    )
    for sex, panel in zip(sexes, found.panels, strict=True):
        ends = np.zeros(len(levels))
        for number, own in enumerate(rows.filter(sex=sex).partition_by("in_state")):
            places, years = [levels.index(level) for level in own[name]], column(own, "years")
            look = {"color": series(number)["color"], "hatch": _HATCHES[number % len(_HATCHES)]}
            label = legend_label(own["in_state"][0])
            panel.barh(places, years, left=ends[places], label=label, edgecolor="white", **look)
            ends[places] += years
    yield found.add_legend("Years lived at")


def by_year(view: View) -> Iterator[Plot]:
    rows = view.rows("life_expectancy_by_year").drop_nulls("life_expectancy").sort("year")
    if rows.is_empty():
        return
    age, since = nearest_age(rows["age"]), min(rows["years_since_start"])
    rows = rows.filter(age=age, years_since_start=since)
    sexes, (covariate, levels) = sexes_in(rows), view.by_level(rows)
    moment = f", {since:g} years after the start," if since else ""
    caption = f"Life expectancy at age {age}{moment} at each year's rates, with 95% intervals."
    found = plot("by_year", caption, [SEX_TITLES[sex] for sex in sexes], ("Year", "Years"))
    step = np.ptp(column(rows, "year")) / 90
    for sex, panel in zip(sexes, found.panels, strict=True):
        for number, (level, own) in enumerate(levels):
            own = own.filter(sex=sex)
            x = column(own, "year") + step * (number - (len(levels) - 1) / 2)
            names = ("life_expectancy", "ci_lower", "ci_upper")
            with_bars(panel, x, own, names, label=legend_label(level), **series(number))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    found.panels[0].set_ylim(bottom=0)
    yield found.add_legend(view.words(covariate))


def side_by_side(study: Study, headlines: pl.DataFrame) -> Iterator[Plot]:
    """Every analysis at the age that most of them have."""
    rows = headlines.drop_nulls("life_expectancy")
    if rows["analysis"].n_unique() < 2:
        return
    age = (
        rows.group_by("age")
        .agg(pl.col("analysis").n_unique())
        .sort("analysis", "age", descending=[True, False])["age"][0]
    )
    rows = rows.filter(age=age)
    names, sexes = rows["analysis"].unique(maintain_order=True).to_list(), sexes_in(rows)
    found = plot(
        "analyses",
        f"Life expectancy at age {age} in each analysis that has it, with 95% intervals. The "
        "table says at what time since the start.",
        [SEX_TITLES[sex] for sex in sexes],
        ("Years", ""),
        columns=3,
        height=0.22 * len(names) + 0.3,
        row_labels=[short(analysis_in_words(study, name)) for name in names],
    )
    for sex, panel in zip(sexes, found.panels, strict=True):
        own, look = rows.filter(sex=sex), series(0)
        y = np.array([names.index(name) for name in own["analysis"]])
        limits = ("life_expectancy", "ci_lower", "ci_upper")
        with_bars(panel, y, own, limits, across=True, **look | {"linestyle": "none"})
    yield found


life_expectancy = _by_age("life_expectancy", "Years", "Life expectancy with 95% intervals.")
ratio_to_reference = _by_age(
    "ratio_to_reference", "Share of the reference", "Life expectancy as a share of the reference's."
)
background_share = _by_age(
    "background_death_share",
    "Share of deaths",
    "Share of deaths that are expected at the reference rate.",
)
