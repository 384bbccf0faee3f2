"""Figures of what an extrapolation assumes, and of how it does. Each may give nothing."""

from collections.abc import Iterator

import polars as pl
from matplotlib.ticker import MaxNLocator

from lesql.labels import ALL
from lesql.report.canvas import REFERENCE, Plot, logarithmic, plot, series
from lesql.report.tables import RULE_TITLES
from lesql.report.view import SEX_TITLES, View, with_band, with_bars
from lesql.stats.arrays import column

_MOST_PANELS = 8


def backtest(view: View) -> Iterator[Plot]:
    rows = view.rows("backtests").filter(~pl.col("is_total")).drop_nulls("ratio").sort("duration")
    if rows.is_empty():
        return
    caption = (
        "Deaths over those predicted in each later year, with 95% limits. Above 1, the rule was "
        "too hopeful."
    )
    found = plot(
        "backtest", caption, [""], ("Whole years since the start", "Deaths over predicted")
    )
    (panel,) = found.panels
    panel.axhline(1, color="black", linewidth=0.8)
    for number, (rule, title) in enumerate(RULE_TITLES.items()):
        if len(own := rows.filter(rule=rule)):
            x = column(own, "duration") + 0.08 * (number - 1.5)
            with_bars(
                panel, x, own, ("ratio", "ci_lower", "ci_upper"), label=title, **series(number)
            )
    panel.set_yscale("log")
    logarithmic(panel.yaxis, *panel.get_ylim())
    panel.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    yield found.add_legend()


def gompertz(view: View) -> Iterator[Plot]:
    keys = ["sex", *view.study.covariates]
    rows = view.rows("gompertz_lines").drop_nulls("rate").sort("age")
    if not len(lines := rows.partition_by(keys)[:_MOST_PANELS]):
        return
    observed = view.rows("mortality_rates").filter(
        pl.col("rate") > 0, duration=view.analysis.durations[-1]
    )
    titles = [
        ", ".join([SEX_TITLES[sex], *(level for level in levels if level != ALL)])
        for sex, *levels in (line.select(keys).row(0) for line in lines)
    ]
    caption = "The Gompertz line with its 95% band, and the last duration's observed rates."
    found = plot("gompertz", caption, titles, ("Age", "Deaths per person-year"))
    for line, panel in zip(lines, found.panels, strict=True):
        line = line.with_columns(_middle=pl.col("age") + pl.col("width") / 2)
        x, names = column(line, "_middle"), ("rate", "ci_lower", "ci_upper")
        with_band(panel, x, line, names, label="Gompertz line", **series(0) | {"marker": None})
        places = line.select(*keys, "_middle", age_band_order=1.0 * pl.col("age"))
        own = observed.join(places, on=[*keys, "age_band_order"])
        look = series(1) | {"linestyle": "none"}
        with_bars(panel, column(own, "_middle"), own, names, label="Observed", **look)
        if line["reference_rate"].count():
            panel.plot(x, column(line, "reference_rate"), **REFERENCE)
    found.panels[0].set_yscale("log")
    logarithmic(found.panels[0].yaxis, *found.panels[0].get_ylim())
    yield found.add_legend()
