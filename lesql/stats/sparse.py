"""The uncertainty of a rate with few or no deaths, whose log is far from normal."""

import numpy as np

from lesql.stats.arrays import Array
from lesql.stats.poisson import Cells

# The probabilities at which `boundary_quantiles` is given. The far tail is cut off.
PROBABILITIES = np.append(np.linspace(0, 0.995, 200), 0.9995)
_NEGLIGIBLE_LOG_LIKELIHOOD = -15


def boundary_quantiles(cells: Cells, shape: Array, inflation: float = 1) -> Array:
    """Quantiles of k in rate = reference + k shape, where the likelihood is highest at k = 0.

    They are those of the likelihood as a density, so with no deaths the 97.5th is Poisson's exact
    limit. `inflation` is how many times the Poisson variance the deaths have.
    """
    expected = cells.person_years @ shape
    dead = (cells.deaths > 0) & (cells.reference > 0)
    ratios = shape[dead] / cells.reference[dead]

    def log_likelihood(sizes: Array) -> Array:
        gain = np.array([cells.deaths[dead] @ np.log1p(size * ratios) for size in sizes])
        return (gain - sizes * expected) / inflation

    ends = 2.0 ** np.arange(40) / expected
    sizes = np.linspace(0, ends[np.argmax(log_likelihood(ends) < _NEGLIGIBLE_LOG_LIKELIHOOD)], 600)
    density = np.exp(log_likelihood(sizes))
    mass = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.interp(PROBABILITIES, mass / mass[-1], sizes)


def boundary_probabilities(uniform: Array) -> Array:
    """Half the draws stay at the estimate, and the top 2.5% pass the upper limit."""
    return np.interp(uniform, [0.5, 0.975, 1], [0, 0.975, PROBABILITIES[-1]])


def sparse_factors(deviations: Array, share: float) -> Array:
    """What multiplies an excess, in place of exp(deviation), for normal deviations of its log.

    The likelihood is nearly normal in the cube root of the whole rate, of which the excess is
    `share`.
    """
    return np.maximum(1 + deviations + share * deviations**2 / 3 + share**2 * deviations**3 / 27, 0)
