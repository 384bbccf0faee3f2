"""Figures of counts and rates by year. Each gives nothing where it has no rows."""

from collections.abc import Iterator

import polars as pl
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lesql.report.canvas import Plot, plot, series
from lesql.report.view import View, with_bars
from lesql.stats.arrays import column


def trends(view: View) -> Iterator[Plot]:
    rows = view.rows("yearly_counts").filter("is_total").sort("year")
    if rows.is_empty():
        return
    titles = [
        "Crude mortality: deaths over the number in care",
        "Patients in care, entering and dying",
    ]
    found = plot(
        "trends",
        "Mortality with 95% limits, and patients, by civil year.",
        titles,
        ("Year", ""),
        share_y=False,
    )
    years, (mortality, patients) = column(rows, "year"), found.panels
    with_bars(
        mortality,
        years,
        rows,
        ("crude_mortality", "ci_lower", "ci_upper"),
        label="Crude mortality",
        **series(0),
    )
    mortality.yaxis.set_major_formatter(PercentFormatter(1))
    for number, (name, label) in enumerate(
        {"in_care": "In care", "entrants": "Entrants", "deaths": "Deaths"}.items(), 1
    ):
        patients.plot(years, column(rows, name), label=label, **series(number))
    for panel in found.panels:
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    yield found.add_legend()


def birth_cohorts(view: View) -> Iterator[Plot]:
    rows = view.rows("yearly_counts").filter(~pl.col("is_total")).sort("birth_cohort", "year")
    if not len(cohorts := rows.partition_by("birth_cohort")):
        return
    caption = "Patients of each five-year birth cohort. A line's points are civil years."
    found = plot("birth_cohorts", caption, ["In care", "Entering"], ("", ""), share_y=False)
    in_care, entering = found.panels
    for number, own in enumerate(cohorts):
        label, years = own["birth_cohort"][0], column(own, "year")
        look = series(number) | {"color": colormaps["viridis"](0.9 * number / len(cohorts))}
        in_care.plot(years, column(own, "in_care"), label=label, **look)
        entering.plot(years - int(label[:4]) - 2, column(own, "entrants"), **look)
    for panel, axis in ((in_care, "Year"), (entering, "The cohort's middle age")):
        panel.set(xlabel=axis, ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    yield found.add_legend("Born")
