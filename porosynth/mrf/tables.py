"""Turns potentials at a temperature into the integers that the kernels draw from.

A `bias` is a further potential for each facies, which the temperature leaves alone. −∞ bars a facies.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.facies import FIELD_BITS
from porosynth.mrf.kernels.gibbs import LOW_BITS
from porosynth.mrf.terms import Terms

# In halvings of a probability. A site's energy stays below the first, so nothing overflows 63 bits.
_MOST_ENERGY = 2.0**36
_BARRED = 2.0**37


def chunk_size(facies: int) -> int:
    return 2 if facies <= 2 else 4 if facies <= 4 else 8


def chunks_and_headroom(facies: int) -> dict[str, int]:
    return {"chunks": -(-facies // chunk_size(facies)), "headroom": max(0, (facies - 1).bit_length() - 1)}


def thresholds(terms: Terms, temperature: float, bias: Floats) -> dict[str, NDArray[Any]]:
    """For ``kernels/folded_gibbs.h``: by facies and row, the chance of that facies or a lower one."""
    potentials = np.where(np.isfinite(bias), terms.table + terms.external, -np.inf).T
    with np.errstate(over="ignore"):
        exponents = (potentials - potentials.max(axis=0)) / temperature + bias[:, None]
    cumulative = np.exp(exponents - exponents.max(axis=0)).cumsum(axis=0)
    whole = np.rint(cumulative / cumulative[-1] * 2**31).astype(np.uint32, order="C")
    # The kernel may read 16 entries from the start of any facies' row.
    tops = np.zeros((len(whole) + -(-16 // whole.shape[1]), whole.shape[1]), np.uint8)
    tops[: len(whole)] = np.minimum(whole >> LOW_BITS, 255)
    return {"thresholds": whole, "tops": tops}


class Energies:
    """For ``kernels/facies.h``: the terms' table, and the external row that goes with it."""

    def __init__(self, terms: Terms, temperature: float) -> None:
        self.temperature = temperature
        self._limit = _MOST_ENERGY / (len(terms.terms) + 2)
        self._largest = float(max(np.ptp(terms.table, axis=1).max(), np.ptp(terms.external)))
        self._external = self._halvings(terms.external)
        self.table = _padded(self._halvings(terms.table), 0)

    def external(self, bias: Floats) -> NDArray[np.int64]:
        return _padded(np.minimum(self._external + (bias.max() - bias) / math.log(2), _BARRED), _BARRED)

    def _halvings(self, potentials: Floats) -> Floats:
        gaps = potentials.max(axis=-1, keepdims=True) - potentials
        with np.errstate(over="ignore"):
            halvings = gaps / self.temperature / math.log(2)
        if self._largest <= self._limit * math.log(2) * self.temperature:
            return np.asarray(halvings)
        # Small energies stay exact. Huge ones, which only have to be compared, shrink in proportion.
        return np.asarray(np.maximum(np.minimum(halvings, 64), gaps / self._largest * self._limit))


def _padded(halvings: Floats, fill: float) -> NDArray[np.int64]:
    *rows, facies = halvings.shape
    padded = np.full((*rows, facies + -facies % chunk_size(facies)), int(fill) << FIELD_BITS)
    padded[..., :facies] = np.rint(halvings * 2**FIELD_BITS)
    return padded
