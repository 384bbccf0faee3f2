"""Figures of the model and of observed mortality. Each gives nothing where it has no rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lesql.labels import ALL, LOG_DURATION, number_label
from lesql.report.canvas import MOST_SERIES, Plot, logarithmic, plot, series, short
from lesql.report.view import (
    RATIO_TITLES,
    SEX_TITLES,
    View,
    legend_label,
    sexes_in,
    with_band,
    with_bars,
)
from lesql.stats.arrays import column
from lesql.study.durations import duration_levels
from lesql.study.words import with_words

_MOST_FOREST_LEVELS = 24
_MOST_PANELS = 12
_RATIO_RANGE = (0.01, 100)


def observed_fitted(view: View) -> Iterator[Plot]:
    rows = view.rows("observed_fitted").sort("age_band_order")
    rates = rows.select("fitted_rate", "observed_rate").to_numpy()
    if not (rates > 0).any():
        return
    durations = sorted(set(rows["duration"]))[:_MOST_PANELS]
    edges = duration_levels(view.analysis)
    titles = [
        f"Years since the start: {number_label(start)} to {number_label(end)}"
        if end
        else f"Years since the start: {number_label(start)} or more"
        for start, end in zip(edges, [*edges[1:], None], strict=True)
        if start in durations
    ]
    over = rows["standardised_over"][0]
    caption = (
        "Observed mortality (points, with 95% limits) and fitted mortality (lines, with 95% bands)"
    )
    caption += f", standardised over {with_words(view.study, over)}." if over else "."
    caption += " Bands with no deaths, or a hidden count, have no point."
    found = plot(
        "observed_fitted",
        caption,
        titles,
        ("Lower edge of the age band", "Deaths per person-year"),
        height=1.8,
    )
    lowest, highest = rates[rates > 0].min() / 1.5, rates[rates > 0].max() * 1.5
    for duration, panel in zip(durations, found.panels, strict=True):
        for number, sex in enumerate(sexes_in(rows)):
            own, look = rows.filter(duration=duration, sex=sex), series(number)
            x = column(own, "age_band_order")
            names = ("fitted_rate", "fitted_ci_lower", "fitted_ci_upper")
            label = f"{SEX_TITLES[sex]}, fitted"
            with_band(panel, x, own, names, label=label, **look | {"marker": None})
            own = own.filter(pl.col("observed_rate") > 0)
            names = ("observed_rate", "observed_ci_lower", "observed_ci_upper")
            x = column(own, "age_band_order") + 0.8 * number - 0.4
            with_bars(
                panel,
                x,
                own,
                names,
                label=f"{SEX_TITLES[sex]}, observed",
                **look | {"linestyle": "none"},
            )
    found.panels[0].set(yscale="log", ylim=(lowest, highest))
    logarithmic(found.panels[0].yaxis, lowest, highest)
    yield found.add_legend()


def forest(view: View) -> Iterator[Plot]:
    rows = view.rows("coefficients").filter(
        pl.col("variable") != "intercept", ~pl.col("level").fill_null("").str.contains("^spline ")
    )
    if splines := view.rows("model_fits")["spline_knots"].drop_nulls().to_list():
        names = [f":{part.split(':')[0]}:" for part in splines[0].split("; ")]
        rows = rows.filter(~pl.format(":{}:", "variable").str.contains_any(names))
    rows = rows.filter(pl.col("level").n_unique().over("variable") <= _MOST_FOREST_LEVELS)
    if rows.drop_nulls("estimate").is_empty():
        return
    terms: list[tuple[str, str | None]] = [
        (variable, level)
        for variable in rows["variable"].unique(maintain_order=True)
        for level in view.analysis.in_order(
            variable, set(rows.filter(variable=variable)["level"].drop_nulls())
        )
        or (None,)
    ]
    labels = [
        f"{short(view.words(variable), 24)} "
        + short(
            view.named_level(variable, level)[1] or "(per year)" * (LOG_DURATION not in variable),
            16,
        )
        for variable, level in terms
    ]
    keys = [name for name in ("sex", *view.study.covariates) if (rows[name] != ALL).any()]
    groups = (
        rows.sort(keys, descending=[name == "sex" for name in keys]).partition_by(keys)
        if keys
        else [rows]
    )[:MOST_SERIES]
    starts = sorted(set(rows["duration_from"]))[:_MOST_PANELS]
    titles = [f"Fit from year {number_label(start)}" for start in starts]
    ratio = RATIO_TITLES[view.analysis.model.kind]
    caption = (
        f"{ratio}s with 95% intervals. Baselines lie at 1, and a level on the boundary has no "
        "point. With few deaths, a point or its interval may be hidden. "
        f"Splines, and variables with over {_MOST_FOREST_LEVELS} levels, are left out."
    )
    height = len(terms) * (0.13 + 0.06 * len(groups)) + 0.2
    found = plot(
        "ratios",
        caption,
        titles,
        (ratio, ""),
        columns=3 if len(starts) == 3 else 2,
        height=height,
        row_labels=labels,
    )
    limits = np.clip(
        rows.filter(pl.col("ratio") > 0).select("ratio", "ci_lower", "ci_upper").to_numpy(),
        *_RATIO_RANGE,
    )
    lowest, highest = min(np.nanmin(limits), 1) / 1.15, max(np.nanmax(limits), 1) * 1.15
    for start, panel in zip(starts, found.panels, strict=True):
        panel.axvline(1, color="black", linewidth=0.8)
        for number, group in enumerate(groups):
            own, look = group.filter(pl.col("ratio") > 0, duration_from=start), series(number)
            y = np.array(
                [terms.index(term) for term in own.select("variable", "level").rows()], dtype=float
            )
            y += 0.7 * (number + 0.5) / len(groups) - 0.35
            name = ", ".join(
                SEX_TITLES[group[key][0]] if key == "sex" else group[key][0] for key in keys
            )
            look |= {"linestyle": "none", "label": legend_label(name)}
            with_bars(panel, y, own, ("ratio", "ci_lower", "ci_upper"), across=True, **look)
        panel.set(xscale="log", xlim=(lowest, highest))
        logarithmic(panel.xaxis, lowest, highest)
    yield found.add_legend()


def first_year(view: View) -> Iterator[Plot]:
    odds = view.rows("first_year_odds").drop_nulls("odds_ratio").sort("age_band_order")
    if odds.is_empty():
        return
    rates = view.pooled_rows("mortality_rates").filter(pl.col("rate") > 0, sex=ALL)
    found = plot(
        "first_year",
        "Mortality by time since the start, and the odds of dying in the first year against a "
        "later one, with 95% limits.",
        ["Deaths per person-year", "Odds ratio of the first year"],
        ("Lower edge of the age band", ""),
        share_y=False,
    )
    mortality, ratios = found.panels
    for number, duration in enumerate(sorted(set(rates["duration"]))[:MOST_SERIES]):
        own = rates.filter(duration=duration).sort("age_band_order")
        x, label = column(own, "age_band_order") + 0.5 * number, f"From year {duration:g}"
        with_bars(
            mortality, x, own, ("rate", "ci_lower", "ci_upper"), label=label, **series(number)
        )
    look = series(MOST_SERIES - 2) | {"linestyle": "none"}
    names = ("odds_ratio", "ci_lower", "ci_upper")
    with_bars(ratios, column(odds, "age_band_order"), odds, names, **look)
    ratios.axhline(1, color="black", linewidth=0.8)
    for panel in found.panels:
        panel.set_yscale("log")
        logarithmic(panel.yaxis, *panel.get_ylim())
    yield found.add_legend()
