"""Figures of hazards and survival since the start. Each gives nothing where it has no rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from lesql.labels import ALL
from lesql.report.canvas import MOST_SERIES, Plot, plot, series
from lesql.report.view import View, legend_label, with_band
from lesql.stats.arrays import column


def observed_survival(view: View) -> Iterator[Plot]:
    rows = view.rows("observed_survival").filter(~pl.col("is_total")).sort("level_order", "years")
    for number, own in enumerate(rows.partition_by("variable"), 1):
        has_net, curves = own["pohar_perme"].count() > 0, own.partition_by("level")
        caption = "Observed survival, with 95% bands"
        caption += ", and the model's (thick lines)" * (own["model_survival"].count() > 0)
        caption += ". Net survival is Pohar Perme's, with Ederer II as thin lines" * has_net
        caption += f". The first {MOST_SERIES} levels are shown" * (len(curves) > MOST_SERIES)
        titles = ["Kaplan-Meier", *(["Net survival"] if has_net else [])]
        labels = ("Years since the start", "Alive")
        found = plot(f"observed_survival_{number}", f"{caption}.", titles, labels, height=2.8)
        for place, curve in enumerate(curves[:MOST_SERIES]):
            x, look = column(curve, "years"), series(place) | {"markevery": 0.12}
            label = legend_label(curve["level"][0])
            with_band(found.panels[0], x, curve, _with_limits("survival"), label=label, **look)
            modelled = column(curve, "model_survival")
            found.panels[0].plot(x, modelled, color=look["color"], linewidth=3, alpha=0.35)
            if has_net:
                with_band(found.panels[1], x, curve, _with_limits("pohar_perme"), **look)
                found.panels[1].plot(
                    x, column(curve, "ederer_2"), color=look["color"], linewidth=0.6
                )
        for panel in found.panels:
            panel.set_xlim(left=0)
            panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        lowest, highest = found.panels[0].get_ylim()
        found.panels[0].set_ylim(max(lowest, 0), min(max(highest, 1), 1.2))
        yield found.add_legend(
            None if own["variable"][0] == ALL else view.words(own["variable"][0])
        )


def _with_limits(name: str) -> tuple[str, ...]:
    return name, f"{name}_ci_lower", f"{name}_ci_upper"


def cumulative_hazards(view: View) -> Iterator[Plot]:
    rows, settings = (
        view.rows("cumulative_hazards").sort("days_since_start"),
        view.analysis.cumulative_hazard,
    )
    for number, variable in enumerate(
        (settings.by or ["sex"]) if settings and len(rows) else [], 1
    ):
        own = rows.filter(pl.col(variable) != ALL) if settings and settings.by else rows
        levels = view.analysis.in_order(variable, set(own[variable]))
        if not levels:
            continue
        caption = "Nelson-Aalen cumulative hazard of death, with 95% bands."
        caption += f" The first {MOST_SERIES} levels are shown." * (len(levels) > MOST_SERIES)
        found = plot(
            f"cumulative_hazard_{number}",
            caption,
            [""],
            ("Years since the start", "Cumulative hazard"),
            height=2.8,
        )
        for place, level in enumerate(levels[:MOST_SERIES]):
            curve, look = own.filter(pl.col(variable) == level), series(place)
            curve = curve[np.unique(np.linspace(0, len(curve) - 1, 300).astype(int))]
            x, y, lower, upper = (
                np.append(0, column(curve, name))
                for name in ("years_since_start", "cumulative_hazard", "ci_lower", "ci_upper")
            )
            found.panels[0].fill_between(
                x, lower, upper, color=look["color"], alpha=0.13, linewidth=0
            )
            found.panels[0].plot(x, y, label=legend_label(level), markevery=0.12, **look)
        found.panels[0].set(xlim=(0, None), ylim=(0, None))
        yield found.add_legend(view.words(variable) if settings and settings.by else None)
