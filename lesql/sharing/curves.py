"""Disclosure rules for hazard and survival curves, whose steps are the times of single deaths."""

import numpy as np
import polars as pl

from lesql.labels import DAYS_IN_YEAR
from lesql.sharing.policy import FLAG, Policy
from lesql.stats.arrays import Array, column

_DAYS_IN_MONTH = DAYS_IN_YEAR / 12
_ESTIMATES = ("survival", "ederer_2", "pohar_perme")
# In months since the start. Later deaths are further apart, so their times are given less closely.
_GRID = np.array([*range(1, 12), *range(12, 36, 3), *range(36, 2400, 12)])


def cumulative_hazards(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """A point for each round number of deaths, at the next time on a fixed grid."""
    frame = frame.sort("days_since_start", maintain_order=True).with_columns(_weight=policy.weight)
    keys = ["analysis", *policy.level_columns]
    curves = [_coarse(curve, policy) for curve in frame.partition_by(keys)]
    coarse = pl.concat([frame.clear(), *curves], how="vertical_relaxed")
    return coarse.sort(*keys, "days_since_start").with_columns(
        pl.lit(None, pl.Float64).alias("at_risk"), pl.lit(True).alias(FLAG)
    )


def observed_survival(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """The points of the same grid that have enough deaths between them, to their first digits."""
    frame = frame.sort("years", maintain_order=True).with_columns(_weight=policy.weight)
    curves = frame.partition_by("analysis", "variable", "level")
    frame = pl.concat([frame.clear(), *(_apart(curve, policy) for curve in curves)])
    for name in _ESTIMATES:
        error = pl.col(f"{name}_std_error")
        unit = 10 ** (error / 2).log10().floor()
        values = pl.col(name, f"{name}_ci_lower", f"{name}_ci_upper")
        frame = frame.with_columns(
            ((values / unit).round() * unit).round(12), ((error / unit).round() * unit).round(12)
        )
    frame = frame.with_columns(pl.col("model_survival").round_sig_figs(2))
    return policy.weighted_counts(frame.fill_nan(None), "at_risk")


def _apart(curve: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Each point is moved to where it would lie after the nearest round number of deaths."""
    step = _step(curve, policy)
    deaths = np.cumsum(column(curve, "deaths")).round(6)
    reached = np.minimum(np.floor(deaths / step + 0.5), deaths[-1] // step) * step
    on_grid = np.isin((column(curve, "years") * 12).round(), _GRID)
    has_enough = curve.select(policy.has_enough("at_risk")).to_series().to_numpy()
    places, last = list[int](), (0.0, 0.0)
    for place in np.flatnonzero(on_grid & has_enough):
        if reached[place] > last[0] and deaths[place] - last[1] >= step:
            places.append(int(place))
            last = reached[place], deaths[place]
    alive, kept = column(curve, "survival"), reached[places]
    moved = np.interp(kept, np.append(0, deaths), np.append(1, alive))
    estimates = pl.selectors.starts_with(*_ESTIMATES)
    shift = pl.Series(
        np.divide(moved, alive[places], out=np.ones(len(kept)), where=alive[places] > 0)
    )
    return curve[places].with_columns(estimates * shift, deaths=np.diff(kept, prepend=0))


def _step(curve: pl.DataFrame, policy: Policy) -> float:
    """A round number of deaths that is of more than a few patients, whatever their weights."""
    return policy.step * (policy.most * curve["_weight"][0] // policy.step + 1)


def _coarse(curve: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    deaths = np.cumsum(column(curve, "deaths")).round(6)
    months = _GRID[np.searchsorted(_GRID, column(curve, "days_since_start") / _DAYS_IN_MONTH)]
    ends = np.flatnonzero(np.diff(months, append=-1))
    step = _step(curve, policy)
    reached = deaths[ends] // step * step
    is_new = np.diff(reached, prepend=0) > 0
    places, reached = ends[is_new], reached[is_new]

    def at_reached(values: Array) -> Array:
        return np.interp(reached, np.append(0, deaths), np.append(0, values))

    hazard, error = (at_reached(column(curve, name)) for name in ("cumulative_hazard", "std_error"))
    # The first digits are all that the error supports. The rest would give the numbers at risk.
    unit = 10 ** np.floor(np.log10(error / 2))
    hazard = np.maximum.accumulate((np.round(hazard / unit) * unit).round(12))
    error = (np.round(error / unit * 4) * unit / 4).round(12)
    own = curve[places]
    quantile = own.select(
        (pl.col("ci_upper") / pl.col("cumulative_hazard")).log()
        * pl.col("cumulative_hazard")
        / pl.col("std_error")
    )
    margin = np.exp(quantile.to_numpy().ravel().round(2) * error / hazard)
    return own.with_columns(
        days_since_start=months[places] * _DAYS_IN_MONTH,
        years_since_start=months[places] / 12,
        deaths=np.diff(reached, prepend=0),
        cumulative_hazard=hazard,
        std_error=error,
        ci_lower=hazard / margin,
        ci_upper=hazard * margin,
    )
