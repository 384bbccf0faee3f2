import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lesql.simulation.lifetimes import complete_expectancy
from lesql.stats import abridged, complete

AGES = range(102)


def expectancy(rate, durations, start, reference=0.0):
    rates = [{age: np.array(rate(age, band)) for age in AGES} for band in range(len(durations))]
    found, share = complete.life_expectancies(
        rates, dict.fromkeys(AGES, np.array(reference)), durations, [start]
    )
    return float(found[0]), float(share[0])


@given(
    age=st.integers(0, 100),
    survived=st.integers(0, 5),
    bands=st.integers(1, 5),
    slope=st.floats(0, 0.08),
)
def test_the_backward_pass_equals_a_forward_table(age, survived, bands, slope):
    def rate(at, since):
        return 0.002 * np.exp(slope * at) + 0.2 / (1 + min(since, bands - 1))

    found, _ = expectancy(rate, list(range(bands)), (age, survived))
    assert found == pytest.approx(complete_expectancy(rate, age, survived), rel=1e-12)


def test_a_duration_edge_inside_a_year_gives_the_time_weighted_mean():
    found, _ = expectancy(lambda _, band: [0.4, 0.2, 0.1][band], [0, 0.25, 1], (100, 0))
    left = np.exp(-(0.25 * 0.4 + 0.75 * 0.2))
    assert found == pytest.approx((1 + left) / 2 + left / 0.1)


def test_the_background_share_of_constant_rates_is_their_ratio():
    assert expectancy(lambda *_: 0.05, [0], (30, 0), reference=0.02)[1] == pytest.approx(0.4)


def test_chiang_by_hand():
    rates, deaths = np.array([0.02, 0.1]), np.array([10.0, 25.0])
    q = 0.1 / 1.05
    table = abridged.abridged_table([20, 25], rates)
    assert_allclose(table["life_expectancy"], [5 * (1 - q / 2) + (1 - q) * 10, 10])
    closed = (2.5 + 10) ** 2 * q**2 * (1 - q) / 10
    assert abridged.chiang_variance([20, 25], rates, deaths, silcocks=False) == pytest.approx(
        closed
    )
    with_open = closed + (1 - q) ** 2 / (25 * 0.1**2)
    assert abridged.chiang_variance([20, 25], rates, deaths, silcocks=True) == pytest.approx(
        with_open
    )


def test_infants_who_die_live_a_tenth_of_the_year_and_nobody_dies_twice():
    table = abridged.abridged_table([0, 1, 5], np.array([0.1, 3.0, 1.0]))
    assert_allclose(table["death_probability"], [0.1 / 1.09, 1, 1])


def test_trickey_supplementary_table_2():
    patients = [17, 20, 25, 29, 32, 38, 46, 57, 79, 109, 177, 223, 419, 4528]
    printed = [57.8, 53.3, 48.8, 44.4, 40.0, 35.6, 31.2, 26.9, 22.6, 18.4, 14.3, 10.4, 6.3, 2.2]
    table = abridged.abridged_table(range(20, 90, 5), np.divide(patients, 1e4))
    assert_allclose(table["life_expectancy"], printed, atol=0.1)


def test_the_mean_rate_ratio_floors_closed_bands_and_skips_ratios_below_one():
    found = abridged.mean_rate_ratio(np.array([0.4, 0.2, 0.05, 9]), np.full(4, 0.1))
    assert_allclose(found, [0.4, 0.2, 0.1, 0.3])
    assert_allclose(abridged.mean_rate_ratio(np.array([0.01, 9]), np.full(2, 0.1)), [0.1, 0.1])


def test_gompertz_continues_a_line_past_bands_without_deaths():
    edges = list(range(20, 80, 10))
    line = 0.001 * np.exp(0.07 * np.array(edges))
    assert_allclose(abridged.gompertz(edges, line * [9, 1, 0, 1, 9, 9], 30, 60), line)


def test_a_band_keeps_a_constant_rate_and_the_open_one_keeps_life_expectancy():
    single = np.repeat([0.01, 0.1, 0.5], [10, 5, 5])
    closed, open_band = abridged.band_rates([0, 10], single)
    assert closed == pytest.approx(0.01)
    assert 1 / open_band == pytest.approx((1 - np.exp(-0.5)) / 0.1 + np.exp(-0.5) / 0.5)
