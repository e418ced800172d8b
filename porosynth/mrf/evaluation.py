"""How likely a given grid is under a field."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.factors import Factors, all_lags
from porosynth.mrf.field import Floats

# Probabilities at a time.
_BATCH = 1 << 18


class Evaluation(NamedTuple):
    """What `evaluate` finds.

    Attributes
    ----------
    energy : float
        Minus the sum of the potentials of all cliques: the probability is proportional to exp(−energy).
    log_pseudo_likelihood : float
        The sum over the cells of the logarithm of each one's probability, given all the others.
    probabilities : ndarray
        ``probabilities[s]`` has the image's shape, and holds each cell's chance of facies s, given all
        the others.
    """

    energy: float
    log_pseudo_likelihood: float
    probabilities: NDArray[np.float64]


def evaluate_grid(factors: Factors, grid: NDArray[np.uint8], *, periodic: bool) -> Evaluation:
    """In floating point, and apart from the kernels' tables."""
    facies = len(factors.external)
    reach = np.abs(all_lags(factors)).max(axis=0, initial=0)
    outside: dict[str, Any] = {"mode": "wrap"} if periodic else {"constant_values": facies}
    padded = np.pad(grid.astype(np.int16), reach[:, None].repeat(2, axis=1), **outside)
    cells, strides = padded.ravel(), np.array([padded[0].size, padded.shape[2], 1])
    # By kind, the neighbour's facies and the cell's own. What lies outside a free grid adds nothing.
    matrices = np.pad(factors.matrices.transpose(0, 2, 1), ((0, 0), (0, 1), (0, 0)))

    probabilities = np.empty((facies, grid.size))
    energy = likelihood = 0.0
    for start in range(0, grid.size, _BATCH // facies):
        sites = np.arange(start, min(grid.size, start + _BATCH // facies))
        at = (np.column_stack(np.unravel_index(sites, grid.shape)) + reach) @ strides
        own = (np.arange(len(at)), cells[at])
        total: Floats = np.zeros((len(at), facies))
        for offset, kind in zip(factors.lags @ strides, factors.kinds, strict=True):
            total += matrices[kind][cells[at + offset]]
        # Each of a clique's cells counts its share of the potential.
        energy -= total[own].sum() / 2 + factors.external[own[1]].sum()
        for rules in factors.rules:
            around = cells[(rules.lags @ strides)[:, None] + at]
            for state, others, potential in zip(rules.own, rules.others, rules.potentials, strict=True):
                holds = (around == others[:, None]).all(axis=0)
                total[holds, state] += potential
                energy -= potential * np.count_nonzero(holds & (own[1] == state)) / (len(others) + 1)
        total += factors.external
        total -= total.max(axis=1, keepdims=True)
        total -= np.log(np.exp(total).sum(axis=1, keepdims=True))
        likelihood += total[own].sum()
        probabilities[:, sites] = np.exp(total).T
    return Evaluation(float(energy), float(likelihood), probabilities.reshape(facies, *grid.shape))
