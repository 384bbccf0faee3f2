"""Observed mortality rates, with the effective number of deaths behind each."""

from collections.abc import Sequence

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.analysis import CELL_SUMS, NamedAnalysis
from lesql.stats.arrays import column, totals

OBSERVED_SUMS = (*CELL_SUMS, "expected_deaths", "given_rate", "given_rates", "given_reference")


def observed_rates(named: NamedAnalysis, cells: ibis.Table, keys: Sequence[str]) -> pl.DataFrame:
    return pooled_rates(named, named.cells(cells, keys, OBSERVED_SUMS), keys)


def pooled_rates(named: NamedAnalysis, cells: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rates by `keys`, as means over imputations, from cells with `OBSERVED_SUMS`.

    The effective number of deaths is the Poisson count with the same relative variance, so it
    carries both the weights and the differences between imputations.
    """
    count = named.analysis.imputations
    each = totals(cells, ["imputation", *keys], OBSERVED_SUMS).with_columns(
        squared=pl.col("deaths") ** 2
    )
    sums = totals(each, keys, [*OBSERVED_SUMS, "squared"])
    mean = {name: column(sums, name) / count for name in (*OBSERVED_SUMS, "squared")}
    if (mean["given_rates"] > 1).any():
        raise named.error(
            "the rates table has several rates for one of its bands, and without deaths and "
            "person_years they cannot be pooled. Use the table's own ages, durations, sexes and "
            "covariates."
        )
    deaths, is_given = mean["deaths"], mean["given_rates"] > 0
    within = mean["squared_weight_deaths"] if named.analysis.model.variance == "robust" else deaths
    between = (
        np.maximum(mean["squared"] - deaths**2, 0) * (count + 1) / (count - 1) if count > 1 else 0
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            sums.select(keys)
            .with_columns(
                deaths=deaths,
                person_years=mean["person_years"],
                rate=np.where(is_given, mean["given_rate"], deaths / mean["person_years"]),
                effective_deaths=np.where(deaths == 0, 0, deaths**2 / (within + between)),
                reference_rate=np.where(
                    is_given,
                    mean["given_reference"],
                    mean["expected_deaths"] / mean["person_years"],
                ),
            )
            .fill_nan(None)
        )
