"""Disclosure rules for ratios of deaths or moves. A row with few is left out."""

import polars as pl

from lesql.sharing.policy import Policy

_LIMITS = ("ci_lower", "ci_upper")


def mortality_ratios(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    frame = _from_rounded(frame, policy, "expected_deaths")
    reference = pl.col("expected_deaths") / pl.col("person_years")
    sources = {"excess_rate": "ratio", **{f"excess_rate_{name}": name for name in _LIMITS}}
    return frame.with_columns(
        ((pl.col(ratio) - 1) * reference).alias(name) for name, ratio in sources.items()
    )


def backtests(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    not_run = policy.counts(frame.filter(pl.col("deaths").is_null()), "deaths")
    return pl.concat([_from_rounded(frame, policy, "predicted_deaths"), not_run])


def first_year_odds(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    counts = ["first_year_deaths", "later_deaths"]
    frame = policy.counts(frame.filter(map(policy.shows_weighted, counts)), *counts)
    return frame.with_columns(pl.col("odds_ratio", *_LIMITS).round_sig_figs(2))


def transitions(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """One patient can make a move many times, so it is the first moves that must be many."""
    frame = frame.filter(policy.is_shown("first_moves")).with_columns(ratio="rate")
    frame = _from_rounded(frame.rename({"moves": "deaths"}), policy, "person_years")
    return frame.drop("rate").rename({"deaths": "moves", "ratio": "rate"})


def _from_rounded(frame: pl.DataFrame, policy: Policy, expected: str) -> pl.DataFrame:
    """The ratio is of the rounded deaths, and its limits are as far from it as for that count."""
    frame = frame.filter(policy.shows_weighted("deaths")).with_columns(_exact="deaths")
    frame = policy.counts(frame, "deaths", "person_years")
    if expected != "person_years":
        frame = frame.with_columns(pl.col(expected).round_sig_figs(3))
    ratio = pl.when(pl.col(expected) > 0).then(pl.col("deaths") / pl.col(expected))
    # On the scale of the square root, a Poisson count's limits lie the same distance from it.
    reaches = {
        name: (((pl.col(name) / pl.col("ratio")).sqrt() - 1) * pl.col("_exact").sqrt()).round(1)
        for name in _LIMITS
    }
    limits = {
        name: ratio * (1 + reach / pl.col("deaths").sqrt()).clip(0) ** 2
        for name, reach in reaches.items()
    }
    return frame.with_columns(ratio=ratio, **limits).drop("_exact")
