"""Life tables in which people move between states. A matrix is an array's last two axes."""

from collections.abc import Iterable

import numpy as np

from lesql.stats.arrays import Array

# With this many terms and so small a norm, the series is exact to about 1e-10.
_TERMS, _SMALL_NORM = 8, 0.3


def generator_matrix(moves: Array, deaths: Array) -> Array:
    """Q, from the rates of moving from each row's state to each column's, and of dying in each."""
    return moves - np.eye(deaths.shape[-1]) * (moves.sum(axis=-1) + deaths)[..., None]


def exponential(matrices: Array) -> Array:
    """As `scipy.linalg.expm`, which loops in Python and is far slower for many small ones."""
    norm = np.abs(matrices).sum(axis=-1).max(initial=_SMALL_NORM)
    halvings = int(np.ceil(np.log2(norm / _SMALL_NORM)))
    small, identity = matrices / 2**halvings, np.eye(matrices.shape[-1])
    result = identity + small / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        result = small @ result
        result /= term
        result += identity
    for _ in range(halvings):
        result = result @ result
    return result


def followed(steps: Iterable[Array], last: Array) -> tuple[Array, Array]:
    """For each starting state: each year's death rate among all who are left, and years by state.

    `steps` are each year's expm(Q), and `last` the Q that then holds for life. Its rate is the one
    that gives the same remaining years.
    """
    mix = np.broadcast_to(np.eye(last.shape[-1]), last.shape)
    alive, lived, rates = np.ones(last.shape[:-1]), mix / -2, []
    for step in steps:
        lived = lived + alive[..., None] * mix
        mix = mix @ step
        kept = np.maximum(np.einsum("...j->...", mix), 1e-300)
        rates.append(-np.log(kept))
        alive, mix = alive * kept, mix / kept[..., None]
    remaining = -mix @ np.linalg.inv(last)
    lived = lived + alive[..., None] * (mix / 2 + remaining)
    return np.array([*rates, 1 / remaining.sum(axis=-1)]), lived
