"""The report's figures. Each takes one analysis' rows, and gives nothing where it has none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lesql.labels import ALL, number_label
from lesql.report.canvas import MOST_SERIES, REFERENCE, Plot, logarithmic, plot, series, short
from lesql.sharing.suppression import Tables
from lesql.stats.arrays import column
from lesql.study.schema import Analysis, Study

_MOST_FOREST_LEVELS = 24
_MOST_PANELS = 12
_RATIO_RANGE = (0.01, 100)
_SEX_TITLES = {"male": "Men", "female": "Women", ALL: "Both sexes"}


@dataclass(frozen=True)
class View:
    """One analysis' part of the tables."""

    study: Study
    tables: Tables
    name: str

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[self.name]

    def rows(self, table: str) -> pl.DataFrame:
        return self.tables[table].filter(analysis=self.name)

    def by_level(self, rows: pl.DataFrame) -> tuple[str | None, list[tuple[str, pl.DataFrame]]]:
        """The rows at each level of one covariate, CD4 if possible, with the others pooled."""
        names = self.study.covariates
        varying = [
            n for n in names if 1 < rows.filter(pl.col(n) != ALL)[n].n_unique() <= MOST_SERIES
        ]
        shown = min(varying, key=lambda name: "cd4" not in name.casefold(), default=None)
        rows = rows.filter(True, *(pl.col(name) == ALL for name in names if name != shown))
        if shown is None:
            return None, [("Patients", rows)]
        levels = self.analysis.in_order(shown, set(rows[shown]) - {ALL})
        return shown, [(level, rows.filter(pl.col(shown) == level)) for level in levels]


def _label(level: str) -> str:
    return short(level).replace("_", " ", level.startswith("_"))  # A legend skips a leading _.


def _sexes(rows: pl.DataFrame) -> list[str]:
    return [sex for sex in _SEX_TITLES if sex in set(rows["sex"])]


def _with_bars(
    panel: Axes, x: np.ndarray, rows: pl.DataFrame, names: tuple[str, ...], **look: object
) -> None:
    value, lower, upper = (column(rows, name) for name in names)
    panel.plot(x, value, **look)  # type: ignore[arg-type]
    panel.vlines(x, lower, upper, color=str(look["color"]), linewidth=0.9)


def _by_age(value: str, axis: str, caption: str) -> Callable[[View], Iterator[Plot]]:
    prefix = "" if value == "life_expectancy" else f"{value}_"

    def figure(view: View) -> Iterator[Plot]:
        rows = view.rows("life_expectancy").drop_nulls(value).sort("age")
        rows = rows.filter(pl.col("years_since_start") == pl.col("years_since_start").min())
        if rows.is_empty():
            return
        since = rows["years_since_start"][0]
        age = f"Age, {since:g} years after the start" if since else "Age at the start"
        sexes, (covariate, levels) = _sexes(rows), view.by_level(rows)
        found = plot(value, caption, [_SEX_TITLES[sex] for sex in sexes], (age, axis))
        step = np.ptp(column(rows, "age")) / 90 or 0.1
        for sex, panel in zip(sexes, found.panels, strict=True):
            for number, (level, own) in enumerate(levels):
                own = own.filter(sex=sex)
                x = column(own, "age") + step * (number - (len(levels) - 1) / 2)
                _with_bars(
                    panel,
                    x,
                    own,
                    (value, f"{prefix}ci_lower", f"{prefix}ci_upper"),
                    label=_label(level),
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
        yield found.add_legend(covariate)

    return figure


def survival(view: View) -> Iterator[Plot]:
    rows = view.rows("life_tables").drop_nulls("survivors").sort("age")
    if rows.is_empty():
        return
    start = min(rows["start_age"].unique(), key=lambda age: (abs(age - 35), age))
    rows = rows.filter(start_age=start)
    sexes, (covariate, levels) = _sexes(rows), view.by_level(rows)
    caption = f"Share of patients alive at each age, of those who start at {start}."
    found = plot("survival", caption, [_SEX_TITLES[sex] for sex in sexes], ("Age", "Alive"))
    for sex, panel in zip(sexes, found.panels, strict=True):
        for number, (level, own) in enumerate(levels):
            own = own.filter(sex=sex)
            panel.plot(
                own["age"],
                own["survivors"],
                label=_label(level),
                markevery=max(1, len(own) // 7),
                **series(number),
            )
        own = max((own.filter(sex=sex) for _, own in levels), key=len).drop_nulls("reference_rate")
        if len(own):
            hazard = np.cumsum(column(own, "reference_rate") * column(own, "width"))[:-1]
            panel.plot(own["age"], np.exp(-np.append(0, hazard)), **REFERENCE)
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.set_ylim(0, 1.03)
    yield found.add_legend(covariate)


def observed_fitted(view: View) -> Iterator[Plot]:
    rows = view.rows("observed_fitted").sort("age_band_order")
    rates = rows.select("fitted_rate", "observed_rate").to_numpy()
    if not (rates > 0).any():
        return
    durations = sorted(set(rows["duration"]))[:_MOST_PANELS]
    ends = [*view.analysis.durations[1:], None]
    titles = [
        f"{number_label(start)} to {number_label(end)} years since the start"
        if end
        else f"From {number_label(start)} years since the start"
        for start, end in zip(view.analysis.durations, ends, strict=True)
        if start in durations
    ]
    over = rows["standardised_over"][0]
    caption = (
        "Observed mortality (points, with 95% limits) and fitted mortality (lines, with 95% bands)"
    )
    caption += f", standardised over {over}." if over else "."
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
        for number, sex in enumerate(_sexes(rows)):
            own, look = rows.filter(duration=duration, sex=sex), series(number)
            x = column(own, "age_band_order")
            panel.fill_between(
                x,
                column(own, "fitted_ci_lower"),
                column(own, "fitted_ci_upper"),
                color=look["color"],
                alpha=0.13,
                linewidth=0,
            )
            panel.plot(
                x,
                column(own, "fitted_rate"),
                label=f"{_SEX_TITLES[sex]}, fitted",
                **look | {"marker": None},
            )
            own = own.filter(pl.col("observed_rate") > 0)
            names = ("observed_rate", "observed_ci_lower", "observed_ci_upper")
            x = column(own, "age_band_order") + 0.8 * number - 0.4
            _with_bars(
                panel,
                x,
                own,
                names,
                label=f"{_SEX_TITLES[sex]}, observed",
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
        rows = rows.filter(
            ~pl.col("variable").is_in([part.split(":")[0] for part in splines[0].split("; ")])
        )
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
        f"{short(variable, 16)} {short(level or '(per year)', 20)}" for variable, level in terms
    ]
    keys = [name for name in ("sex", *view.study.covariates) if (rows[name] != ALL).any()]
    groups = (
        rows.sort(keys, descending=[name == "sex" for name in keys]).partition_by(keys)
        if keys
        else [rows]
    )[:MOST_SERIES]
    starts = sorted(set(rows["duration_from"]))[:_MOST_PANELS]
    titles = [f"Fit from duration {number_label(start)}" for start in starts]
    ratio = {"excess_hazard": "Excess hazard ratio", "cox": "Hazard ratio"}.get(
        view.analysis.model.kind, "Rate ratio"
    )
    caption = (
        f"{ratio}s with 95% intervals. Baselines lie at 1, and a level on the boundary has no "
        f"point. Splines, and variables with over {_MOST_FOREST_LEVELS} levels, are left out."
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
                _SEX_TITLES[group[key][0]] if key == "sex" else group[key][0] for key in keys
            )
            panel.plot(column(own, "ratio"), y, label=_label(name), **look | {"linestyle": "none"})
            panel.hlines(
                y,
                column(own, "ci_lower"),
                column(own, "ci_upper"),
                color=look["color"],
                linewidth=1,
            )
        panel.set(xscale="log", xlim=(lowest, highest))
        logarithmic(panel.xaxis, lowest, highest)
    yield found.add_legend()


def trends(view: View) -> Iterator[Plot]:
    rows = view.rows("yearly_counts").filter("is_total").sort("year")
    if rows.is_empty():
        return
    titles = ["Crude mortality: deaths over the number in care", "Patients in care, and entering"]
    found = plot(
        "trends",
        "Mortality with 95% limits, and patients, by civil year.",
        titles,
        ("Year", ""),
        share_y=False,
    )
    years, (mortality, patients) = column(rows, "year"), found.panels
    _with_bars(
        mortality,
        years,
        rows,
        ("crude_mortality", "ci_lower", "ci_upper"),
        label="Crude mortality",
        **series(0),
    )
    mortality.yaxis.set_major_formatter(PercentFormatter(1))
    for number, (name, label) in enumerate(
        {"in_care": "In care", "entrants": "Entrants"}.items(), 1
    ):
        patients.plot(years, column(rows, name), label=label, **series(number))
    for panel in found.panels:
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    yield found.add_legend()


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
            found.panels[0].plot(x, y, label=_label(level), markevery=0.12, **look)
        found.panels[0].set(xlim=(0, None), ylim=(0, None))
        yield found.add_legend(variable if settings and settings.by else None)


def side_by_side(headlines: pl.DataFrame) -> Iterator[Plot]:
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
    names, sexes = rows["analysis"].unique(maintain_order=True).to_list(), _sexes(rows)
    found = plot(
        "analyses",
        f"Life expectancy at age {age} in each analysis, with 95% intervals.",
        [_SEX_TITLES[sex] for sex in sexes],
        ("Years", ""),
        columns=3,
        height=0.22 * len(names) + 0.3,
        row_labels=[short(name) for name in names],
    )
    for sex, panel in zip(sexes, found.panels, strict=True):
        own, look = rows.filter(sex=sex), series(0)
        y = [names.index(name) for name in own["analysis"]]
        panel.plot(column(own, "life_expectancy"), y, **look | {"linestyle": "none"})
        panel.hlines(y, column(own, "ci_lower"), column(own, "ci_upper"), color=look["color"])
    yield found


SECTIONS: dict[str, list[Callable[[View], Iterator[Plot]]]] = {
    "Life expectancy": [
        _by_age(
            "life_expectancy", "Years", "Life expectancy with 95% intervals, against the reference."
        ),
        _by_age(
            "ratio_to_reference",
            "Share of the reference",
            "Life expectancy as a share of the reference's.",
        ),
        _by_age(
            "background_death_share",
            "Share of deaths",
            "Share of deaths that are expected at the reference rate.",
        ),
        survival,
    ],
    "Model": [observed_fitted, forest],
    "Trends": [trends],
    "Cumulative hazards": [cumulative_hazards],
}
