"""Disclosure rules for the tables that count patients. A share is worked from rounded counts."""

import polars as pl

from lesql.sharing.policy import Policy, hidden

_PROBLEM_KEYS = ["check_name", "table_name", "file", "column_name"]


def cohort_flow(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    is_first = pl.col("step") == 0  # Nobody is excluded there, whatever the data.
    frame = frame.with_columns(pl.when(~is_first).then("excluded"))
    frame = policy.counts(frame, "excluded", "remaining")
    return frame.with_columns(pl.when(~is_first).then("excluded").otherwise(0))


def patient_characteristics(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    totals = policy.counts(policy.summary, "patients").select("analysis", _total="patients")
    frame = _large_groups(frame, policy, "patients")
    frame = frame.join(totals, on="analysis", how="left", maintain_order="left")
    return frame.with_columns(share=pl.col("patients") / pl.col("_total"))


def characteristics_by_level(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    totals = policy.counts(policy.stored["patient_characteristics"], "patients").select(
        "analysis", by_variable="variable", by_level="level", _total="patients"
    )
    frame = _large_groups(frame, policy, "patients")
    frame = frame.join(totals, on=totals.columns[:-1], how="left", maintain_order="left")
    return frame.with_columns(share=pl.col("patients") / pl.col("_total"))


def follow_up_summary(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    for name in ("person_years_left_out", "person_years_with_borrowed_reference"):
        fewest = pl.col(name) / policy.weight / policy.longest_follow_up
        # Time before the first period is outside the years that have cells, so it has no bound.
        has_periods = [key for key, own in policy.study.analyses.items() if own.periods]
        is_bounded = ~pl.col("analysis").is_in(has_periods if "left_out" in name else [])
        frame = policy.rounded(frame, [name], is_bounded & policy.is_enough(fewest))
    is_large = policy.is_enough(pl.col("patients")) | policy.has_enough("deaths")
    frame = policy.rounded(frame, ["person_years"], is_large)
    frame = policy.weighted_counts(frame, "deaths", "deaths_left_out")
    frame = policy.counts(
        frame,
        "patients",
        "lost",
        "lost_with_id",
        "imputed_outcomes",
        "without_threshold",
        "deaths_after_end",
    )
    return hidden(frame, ["largest_weight"], pl.col("lost_with_id").is_not_null()).with_columns(
        pl.col("largest_weight").round(1), share_lost=pl.col("lost") / pl.col("patients")
    )


def imputed_deaths(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    frame = policy.weighted_counts(frame, "deaths", "imputed_deaths").drop_nulls("deaths")
    return frame.with_columns(share_imputed=pl.col("imputed_deaths") / pl.col("deaths"))


def entrant_life_expectancy(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    frame = _large_groups(frame, policy, "entrants")
    return frame.with_columns(pl.col("mean_age").round(0))


def programme_closures(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """A latest visit or check is one patient's date, so only its month is given."""
    closure = pl.col("closure_date")
    return _large_groups(frame, policy, "patients").with_columns(
        pl.when(source="closure_date").then(closure).otherwise(closure.dt.truncate("1mo")),
        pl.col("registry_checked_date").dt.truncate("1mo"),
    )


def data_problems(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Many faulty visits can be one patient's, so it is the patients that are counted."""
    if (patients := policy.patients_with_problems) is not None:
        frame = frame.join(patients, on=_PROBLEM_KEYS, nulls_equal=True, maintain_order="left")
        frame = frame.filter(pl.col("_patients").is_null() | policy.is_enough(pl.col("_patients")))
    return policy.counts(frame, "problems")


def _large_groups(frame: pl.DataFrame, policy: Policy, size: str) -> pl.DataFrame:
    return policy.counts(frame.filter(policy.is_enough(pl.col(size))), size)
