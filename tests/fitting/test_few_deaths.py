"""Levels with few or no deaths, against Poisson's limits and sums by hand."""

from math import exp, log, sqrt

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from lesql.stats.poisson import Cells, fit_negative_binomial, fit_rates
from lesql.stats.sparse import PROBABILITIES, boundary_quantiles, sparse_factors
from validation.from_cells import FromCells

EXACT_LIMIT = stats.chi2.ppf(0.975, 2) / 2
REFERENCE = pl.DataFrame({"age": range(102), "rate": 0.02})


def sites(deaths, person_years, **more):
    names = list("abcd")[: len(deaths)]
    return pl.DataFrame(
        {"site": names, "age": 40, "deaths": deaths, "person_years": person_years, **more}
    )


def analysis(kind, **more):
    return {
        "covariates": {"site": {}},
        "model": {"kind": kind, "formula": "site"},
        "life_table": {"ages": [40], "draws": 20_000},
    } | more


def row(frame, **levels):
    return frame.filter(**levels).row(0, named=True)


def test_a_level_without_deaths_has_poissons_upper_limit_in_every_interval():
    found = FromCells(analysis("excess_hazard"), sites([300, 0], [10_000, 100]), REFERENCE)
    level = row(found.coefficients(), level="b")
    assert (level["ratio"], level["ci_lower"], level["on_boundary"]) == (0, 0, True)
    assert level["ci_upper"] == pytest.approx(EXACT_LIMIT / 100 / 0.01, rel=1e-3)
    rows = found.life_expectancy()
    own = row(rows, site="b")
    assert [own["life_expectancy"], own["ci_upper"]] == pytest.approx([50, 50], rel=1e-3)
    assert own["ci_lower"] == pytest.approx(1 / (0.02 + EXACT_LIMIT / 100), rel=0.05)
    assert row(rows, site="All")["ci_lower"] < (own["ci_lower"] + 1 / 0.03) / 2 + 1


def test_deaths_below_the_reference_give_the_limit_of_a_truncated_gamma():
    cells = Cells(*(np.array([value]) for value in (8.0, 500.0, 0.02, 8.0)))
    limit = np.interp(0.975, PROBABILITIES, boundary_quantiles(cells, np.ones(1)))
    deaths = stats.gamma(9)
    assert limit == pytest.approx(deaths.isf(0.025 * deaths.sf(10)) / 500 - 0.02, rel=2e-3)


@pytest.mark.parametrize(("deaths", "expected"), [(2, 0), (5, 0), (9, 4)])
def test_a_sparse_level_has_the_likelihoods_limit(deaths, expected):
    def drop(mean):
        return deaths * log(deaths / mean) + mean - deaths - 1.96**2 / 2

    excess = deaths - expected
    factor = sparse_factors(np.array([1.96 * sqrt(deaths) / excess]), excess / deaths)
    assert excess * factor[0] == pytest.approx(optimize.brentq(drop, deaths, 99) - expected, 0.02)


def test_a_sparse_levels_interval_reaches_the_reference():
    cells = sites([300, 4], [10_000, 100])
    own = row(FromCells(analysis("excess_hazard"), cells, REFERENCE).life_expectancy(), site="b")
    # Four deaths have the likelihood limits 1.24 and 9.29, and two are expected.
    assert [own["ci_lower"], own["ci_upper"]] == pytest.approx([100 / 9.29, 50], rel=0.03)
    assert "few deaths" in own["note"]


@pytest.mark.parametrize("empty", range(4))
def test_any_cell_of_an_interaction_can_be_on_the_boundary(empty):
    deaths = [0 if place == empty else count for place, count in enumerate([20, 30, 50, 70])]
    cells = pl.DataFrame(
        {"arm": list("aabb"), "site": list("xyxy"), "age": 40, "deaths": deaths}
    ).with_columns(person_years=500)
    keys = {
        "covariates": {"arm": {}, "site": {}},
        "model": {"kind": "poisson", "formula": "arm * site"},
    }
    found = FromCells(analysis("poisson") | keys, cells, REFERENCE)
    rows = found.life_expectancy().filter(~pl.col("is_total"))
    expected = [500 / count if count else 50 for count in deaths]
    assert rows["life_expectancy"].to_list() == pytest.approx(expected, rel=3e-3)
    assert found.coefficients().filter("on_boundary")["ci_upper"].item() > 0


def imputed(*deaths_at_b):
    return pl.concat(
        sites([300, count], [10_000, 100], imputation=number)
        for number, count in enumerate(deaths_at_b, 1)
    )


IMPUTED = {"follow_up": {"lost": "impute"}, "imputation": {"count": 4}}


@pytest.mark.parametrize(
    ("kind", "ratio"), [("poisson", 1.5 / 100 / 0.03), ("excess_hazard", 0.5 / 100 / 0.01)]
)
def test_a_level_with_an_estimate_in_some_imputations_pools_as_a_rate(kind, ratio):
    """Its deaths are 1.5 on average, and its excess over the two expected is 0, 0, 0 and 2."""
    found = FromCells(analysis(kind, **IMPUTED), imputed(0, 1, 1, 4), REFERENCE)
    level = row(found.coefficients(), level="b")
    assert (level["on_boundary"], level["ratio"]) == (False, pytest.approx(ratio, rel=0.05))


def test_a_level_is_on_the_boundary_if_it_is_so_in_every_imputation():
    found = FromCells(analysis("excess_hazard", **IMPUTED), imputed(0, 1, 1, 0), REFERENCE)
    assert row(found.coefficients(), level="b")["on_boundary"]


def test_life_expectancy_has_rubins_total_variance():
    deaths = np.array([400, 440, 480, 520])
    found = FromCells(
        analysis("poisson", **IMPUTED), imputed(*deaths).with_columns(person_years=1e4)
    )
    own = row(found.life_expectancy(), site="b")
    total = np.mean(1 / deaths) + 1.25 * np.log(deaths).var(ddof=1)
    assert own["life_expectancy"] == pytest.approx(1e4 / exp(np.log(deaths).mean()), rel=1e-3)
    assert own["std_error"] / own["life_expectancy"] == pytest.approx(sqrt(total), rel=0.03)


def test_the_negative_binomial_counts_the_weights_once():
    """Deaths of weight 3 have three times the Poisson variance, whichever model allows for it."""
    deaths = 3.0 * np.random.default_rng(1).poisson(4, 4000)
    cells, matrix = Cells(deaths, np.ones(4000), np.zeros(4000), 3 * deaths), np.ones((4000, 1))
    for estimate in (fit_rates(matrix, cells), fit_negative_binomial(matrix, cells)[0]):
        assert estimate.robust_covariance.item() == pytest.approx(3 / deaths.sum(), rel=0.15)
