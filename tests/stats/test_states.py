import numpy as np
import pytest
from scipy.linalg import expm

from lesql.stats import states
from lesql.stats.projection import expectancy_of


@pytest.mark.parametrize("largest", [1e-4, 1, 150])
def test_the_exponential_equals_scipys(largest):
    rng = np.random.default_rng(1)
    moves = rng.uniform(0, largest, (20, 4, 4)) * (1 - np.eye(4))
    generators = states.generator_matrix(moves, rng.uniform(0, 0.5, (20, 4)))
    np.testing.assert_allclose(states.exponential(generators), expm(generators), atol=1e-9)


def test_illness_and_death_with_constant_rates():
    """The well fall ill at 0.02 and die at 0.01, and the ill die at 0.05."""
    generator = states.generator_matrix(np.array([[0, 0.02], [0, 0]]), np.array([0.01, 0.05]))
    rates, lived = states.followed([expm(generator)] * 30, generator)
    # The trapezoid rule is off by about a twelfth of a rate.
    np.testing.assert_allclose(lived, [[1 / 0.03, 2 / 3 / 0.05], [0, 1 / 0.05]], atol=0.005)
    np.testing.assert_allclose(expectancy_of(rates, rates)[0], lived.sum(axis=1))
    well, ill = np.exp(-0.3), 0.02 / (0.05 - 0.03) * (np.exp(-0.3) - np.exp(-0.5))
    assert np.exp(-rates[:10, 0].sum()) == pytest.approx(well + ill)
