"""Disclosure rules for life expectancies in which each band has its own observed rate.

Two of them differ by the bands between their starts, and their variances by those bands' deaths.
So enough deaths must lie between the rows that are shown.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from lesql.labels import ALL, TOP_AGE
from lesql.sharing.levels import without_thin_groups
from lesql.sharing.policy import HIDDEN_NOTE, Policy, hidden, largest_hidden
from lesql.stats.arrays import Array, Mask
from lesql.stats.complete import Start
from lesql.stats.formula import variables_of
from lesql.study import terms
from lesql.study.schema import Analysis

_START = ["age", "years_since_start"]
_LIMITS = {"": "life_expectancy", "_ci_lower": "ci_lower", "_ci_upper": "ci_upper"}
_ESTIMATES = pl.selectors.by_name(*_LIMITS.values(), "bootstrap_mean", "std_error") | (
    pl.selectors.starts_with(
        "years_lost", "ratio_to_reference", "background_death_share", "share_beyond_follow_up"
    )
    & pl.selectors.float()
)
_TABLE_VALUES = [
    "mortality_rate",
    "death_probability",
    "survivors",
    "person_years_lived",
    "life_expectancy",
]


class _Bands:
    """One analysis' deaths, as groups by durations by age bands."""

    def __init__(self, name: str, policy: Policy) -> None:
        analysis = policy.study.analyses[name]
        model, used = analysis.model, terms.model_variables(analysis)
        if model.kind == "observed":
            used += ["age_band", "duration"]
        self.keys = [key for key in policy.level_columns if key in used]
        self.ages = (analysis.age_bands if "age_band" in used else None) or [0]
        self.durations = analysis.durations if "duration" in used else sorted({0, *model.split_at})
        self.most = largest_hidden(policy.most) + 1e-6
        # Rates are extrapolated from this age on, so the deaths there are in no result.
        self.end: float = TOP_AGE + 1
        rule = analysis.life_table and analysis.life_table.extrapolate
        # Under a rule by duration, later deaths count for little or nothing, so they give no cover.
        self.until: float = (rule and rule.is_by_duration and rule.from_years) or np.inf
        if rule and not rule.is_by_duration:
            self.end = self.ages[-1] if rule.rule == "mean_rate_ratio" else rule.from_age or 0
        cells = policy.deaths(name).select(
            *self.keys,
            "deaths",
            _group=pl.struct(*self.keys, _whole=True).rank("dense") - 1,
            _duration=_place("duration", self.durations),
            _age=_place("age", self.ages),
        )
        self.groups = cells.unique("_group").sort("_group").select("_group", *self.keys)
        self.deaths = np.zeros((len(self.groups), len(self.durations), len(self.ages)))
        places = tuple(cells[key].to_numpy() for key in ("_group", "_duration", "_age"))
        np.add.at(self.deaths, places, cells["deaths"].to_numpy())
        self.is_thin = np.asarray((self.deaths <= self.most).any(axis=(1, 2)))

    def members(self, levels: Sequence[str]) -> Mask:
        """The groups that a row with these levels of `keys` is of, or averages."""
        found = np.ones(len(self.groups), dtype=bool)
        for key, level in zip(self.keys, levels, strict=True):
            if level != ALL:
                found &= (self.groups[key] == level).to_numpy()
        return found

    def years(self, start: Start) -> Array:
        """The years that a survivor from `start` spends in each duration and age band."""
        age, elapsed = start
        entry = np.append(self.durations, np.inf)[:, None] + age - elapsed
        edges = np.append(self.ages, np.inf)
        first = np.maximum(np.maximum(entry[:-1], edges[:-1]), age)
        last = np.minimum(entry[1:], edges[1:])
        last[-1] = np.minimum(last[-1], self.end)
        last = np.minimum(last, age - elapsed + self.until)
        return np.maximum(last - first, 0)

    def shown(self, deaths: Array, starts: Sequence[Start]) -> Mask:
        """Groups by starts. An earlier start is preferred."""
        years = np.array([self.years(start) for start in starts])

        def are_apart(gaps: Array) -> Mask:
            # A band that the rows differ in only briefly gives little cover to the others.
            differs = gaps > np.maximum(gaps.max(axis=1, keepdims=True) / 2, 1e-6)
            between = (deaths * differs).sum(axis=2)
            return np.all((between > self.most) | ~differs.any(axis=1), axis=1)

        shown = np.zeros((len(deaths), len(starts)), dtype=bool)
        for place, own in enumerate(years):
            shown[:, place] = ((deaths * (own > 0)).sum(axis=(1, 2)) > self.most) | ~own.any()
            for earlier in range(place):
                shown[:, place] &= ~shown[:, earlier] | are_apart(abs(own - years[earlier]))
        return shown


def life_expectancy(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Of entrants too, who have one row for all their starts."""
    is_thin, is_hidden = np.zeros((2, len(frame)), dtype=bool)
    for (name,), own in frame.with_row_index("_place").group_by("analysis"):
        if not _has_own_rates(policy.study.analyses[name]):
            continue
        bands = _Bands(name, policy)
        if not bands.is_thin.any():
            continue
        has_starts = "age" in own.columns
        starts = own.select(_START).unique().sort(_START[::-1]).rows() if has_starts else []
        shown = bands.shown(bands.deaths, starts) if starts else None
        for (_, *levels), rows in own.group_by("analysis", *bands.keys):
            members, places = bands.members(levels), rows["_place"].to_numpy()
            is_thin[places] = bands.is_thin[members].any()
            if shown is None or not members.any():
                continue
            # Less its other groups, an average would give the only one that is hidden.
            kept = (~shown[members]).sum(axis=0) != 1
            if members.sum() > 1:
                kept[0] = True
                kept &= bands.shown(bands.deaths[members].sum(axis=0)[None], starts)[0]
            is_hidden[places] = [not kept[starts.index(row)] for row in rows.select(_START).rows()]
    loses = pl.lit(pl.Series(is_hidden)) & pl.col("life_expectancy").is_not_null()
    return _rounded(frame, pl.lit(pl.Series(is_thin))).with_columns(
        pl.when(~loses).then(_ESTIMATES),
        note=pl.when(loses).then(pl.lit(HIDDEN_NOTE)).otherwise("note"),
    )


def life_tables(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """A table of observed rates holds exact counts in every column.

    It is shown only if none of them is small, and no second such table can be taken from it.
    """
    present = set(frame["analysis"].unique())
    counted = policy.stored["mortality_rates"].filter(
        pl.col("analysis").is_in(policy.analyses("observed")), pl.col("deaths").is_not_null()
    )
    names = list(set(counted["analysis"]) & present)
    if len(names) == 1:
        table = policy.study.analyses[names[0]].life_table
        is_large = (
            counted.filter(analysis=names[0]).select(policy.shows_weighted("deaths").all()).item()
        )
        if is_large and table and table.kind == "abridged":
            names = []
    names += _with_thin_bands(present - set(policy.analyses("observed")), policy)
    return hidden(frame, _TABLE_VALUES, ~pl.col("analysis").is_in(names))


def without_own_rates(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Where a band has few deaths, any further figure from its rate would help to count them."""
    return frame.filter(~pl.col("analysis").is_in(_with_thin_bands(frame["analysis"], policy)))


def modelled_only(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Survival at observed rates gives each band's rate, and so its exact count of deaths."""
    is_observed = pl.col("analysis").is_in(policy.analyses("observed"))
    return without_own_rates(frame.filter(~is_observed), policy)


def model_survival(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    is_thin = pl.col("analysis").is_in(_with_thin_bands(frame["analysis"], policy))
    return frame.with_columns(pl.when(~is_thin).then("model_survival"))


def gompertz_lines(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """A line through few bands is their own rates, so it needs enough deaths in each of three."""
    shown = policy.stored["mortality_rates"].filter(
        policy.shows_weighted("deaths"), pl.col("duration") == pl.max("duration").over("analysis")
    )
    keys = ["analysis", *policy.level_columns]
    points = frame.drop_nulls("mortality_rate").with_columns(age_band_order=1.0 * pl.col("age"))
    counts = points.join(shown, on=[*keys, "age_band_order"], how="semi").group_by(keys).len()
    has_enough = frame.join(counts.filter(pl.col("len") >= 3), on=keys, how="semi")
    is_thin = pl.col("analysis").is_in(_with_thin_bands(frame["analysis"], policy))
    frame = pl.concat([frame.filter(~is_thin), has_enough.filter(is_thin)])
    return frame.with_columns(pl.col("rate", "ci_lower", "ci_upper").round_sig_figs(2))


def contrasts(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Where life expectancies are hidden or rounded, a difference is that of the ones shown."""
    is_thin = pl.col("analysis").is_in(names := _with_thin_bands(frame["analysis"], policy))
    if not names:
        return frame
    stored = policy.results.frame("life_expectancy").filter(is_thin)
    shown = without_thin_groups(life_expectancy(stored, policy), policy)
    margins = []
    for name in policy.level_columns:
        others = [pl.col(other) == ALL for other in policy.study.covariates if other != name]
        margins.append(
            shown.filter(True, *others).select(
                pl.col("analysis", *_START),
                sex=pl.lit(ALL) if name == "sex" else "sex",
                variable=pl.lit(name),
                _level=name,
                _years="life_expectancy",
            )
        )
    keys = ["analysis", *_START, "sex", "variable"]
    for side in ("level", "baseline"):
        own = pl.concat(margins).rename({"_level": side, "_years": f"_{side}"})
        frame = frame.join(own, on=[*keys, side], how="left", maintain_order="left")
    difference = (pl.col("_level") - pl.col("_baseline")).round(1)
    coarse = {
        "difference": difference,
        "std_error": pl.col("std_error").round_sig_figs(2),
        "ci_lower": pl.col("ci_lower").round(1),
        "ci_upper": pl.col("ci_upper").round(1),
    }
    loses = is_thin & difference.is_null() & pl.col("difference").is_not_null()
    return frame.with_columns(
        *(
            pl.when(~is_thin).then(name).when(difference.is_not_null()).then(value).alias(name)
            for name, value in coarse.items()
        ),
        note=pl.when(loses).then(pl.lit(HIDDEN_NOTE)).otherwise("note"),
    )


def _with_thin_bands(names: Iterable[str], policy: Policy) -> list[str]:
    return [
        name
        for name in set(names)
        if _has_own_rates(policy.study.analyses[name]) and _Bands(name, policy).is_thin.any()
    ]


def _has_own_rates(analysis: Analysis) -> bool:
    """A Poisson model with a coefficient for every band fits the observed rates themselves."""
    model, formula = analysis.model, terms.model_terms(analysis)
    if (
        model.kind not in ("poisson", "relative_mortality")
        or model.coefficients
        or model.random_intercept
    ):
        return model.kind == "observed"
    variables = set(variables_of(formula))
    is_saturated = len(variables) == max(map(len, formula), default=0)
    return is_saturated and not variables & {*terms.model_numbers(analysis), "period"}


def _place(name: str, edges: Sequence[float]) -> pl.Expr:
    return (pl.sum_horizontal(pl.col(name) >= edge for edge in edges).cast(pl.Int32) - 1).clip(0)


def _rounded(frame: pl.DataFrame, is_thin: pl.Expr) -> pl.DataFrame:
    """With all their digits, only one whole number of deaths in each band would fit."""
    reference = pl.col("reference_life_expectancy")
    value, lower, upper = (pl.col(name).round(1) for name in _LIMITS.values())
    coarse = {
        "life_expectancy": value,
        "ci_lower": lower,
        "ci_upper": upper,
        "bootstrap_mean": pl.col("bootstrap_mean").round(1),
        "std_error": pl.col("std_error").round_sig_figs(2),
        "years_lost": reference - value,
        "years_lost_ci_lower": reference - upper,
        "years_lost_ci_upper": reference - lower,
    }
    for end, name in _LIMITS.items():
        coarse[f"ratio_to_reference{end}"] = coarse[name] / reference
        coarse[f"background_death_share{end}"] = pl.col(f"background_death_share{end}").round(2)
    coarse["share_beyond_follow_up"] = pl.col("share_beyond_follow_up").round(2)
    return frame.with_columns(
        pl.when(is_thin).then(rough).otherwise(name).alias(name)
        for name, rough in coarse.items()
        if name in frame.columns  # A database of an earlier version has fewer.
    )
