"""A table of rates in wide bands, made from the reference's own stationary population."""

import numpy as np
import polars as pl
import pytest
from support import run_study


def test_the_references_own_population_has_a_ratio_of_one(tmp_path):
    ages = np.arange(20, 400)
    rates = 0.001 * np.exp(0.07 * (np.minimum(ages, 100) - 20))
    alive = np.exp(rates - np.cumsum(rates))
    deaths = 1e5 * alive * -np.expm1(-rates)
    sums = [np.add.reduceat(each, [0, 15, 45]) for each in (deaths, deaths / rates)]
    pl.DataFrame(
        {"age": ["20-34", "35-64", "65+"], "deaths": sums[0], "person_years": sums[1]}
    ).write_csv(tmp_path / "rates.csv")
    pl.DataFrame({"age": ages[:81], "rate": rates[:81]}).write_csv(tmp_path / "reference.csv")
    results = run_study(
        tmp_path,
        extract="rates.csv",
        reference="reference.csv",
        analyses={"main": {"age_bands": [20, 35, 65]}},
    )
    assert results.frame("mortality_ratios")["ratio"].to_numpy() == pytest.approx([1] * 5)
    assert results.frame("warnings")["message"].str.contains("last age band is open").any()
