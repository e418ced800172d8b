"""Turn potentials at a temperature into the integer tables that the kernels draw from.

A `bias` is a further potential for each facies, which is not divided by the temperature. A bias of −∞
excludes its facies.
"""

import math

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.facies import FIELD_BITS
from porosynth.mrf.kernels.gibbs import FEW_ROWS, LOW_BITS
from porosynth.mrf.terms import Terms

# These are log2 energies: adding 1 halves a probability. A site's energy stays below the first, so that
# no sum overflows 63 bits. The second excludes a facies.
_MAX_ENERGY = 2.0**36
_EXCLUDED = 2.0**37

# The energies of a linear field have 32 bits, and so stay below 128. A gap of the first of these makes a
# facies certain, which leaves the second for what the neighbours can change.
_CERTAIN = 32
_MAX_LINEAR_SPAN = 95


def chunk_size(facies: int) -> int:
    """Return how many facies a kernel handles at a time."""
    return 2 if facies <= 2 else 4 if facies <= 4 else 8


def chunks_and_headroom(facies: int) -> dict[str, int]:
    """Return two kernel arguments: the chunks of facies, and the spare bits that a sum over them needs."""
    return {"chunks": -(-facies // chunk_size(facies)), "headroom": max(0, (facies - 1).bit_length() - 1)}


def thresholds(terms: Terms, temperature: float, bias: Floats) -> NDArray[np.uint32]:
    """Return the cumulative probabilities that ``kernels/mrf/folded_gibbs.h`` draws from.

    Entry ``[row, s]`` is the probability of facies s or a lower one, times 2**31. The last facies has none.
    """
    potentials = np.where(np.isfinite(bias), terms.table + terms.external, -np.inf).T
    with np.errstate(over="ignore"):
        exponents = (potentials - potentials.max(axis=0)) / temperature + bias[:, None]
    cumulative = np.exp(exponents - exponents.max(axis=0)).cumsum(axis=0)
    return np.asarray(np.rint(cumulative[:-1] / cumulative[-1] * 2**31).T, np.uint32, order="C")


def tops_of(thresholds: NDArray[np.uint32]) -> NDArray[np.uint8]:
    """Return the thresholds' leading 8 bits, which decide most draws, in the order that the kernel reads.

    That is (facies, row) for a table of few rows, and otherwise (four facies, row, facies of the four).
    """
    rows, width = thresholds.shape
    tops = np.zeros((max(rows, FEW_ROWS), width + -width % 4), np.uint8)
    tops[:rows, :width] = np.minimum(thresholds >> LOW_BITS, 255)
    return tops.T if rows <= FEW_ROWS else tops.reshape(rows, -(-width // 4), 4).swapaxes(0, 1)


class Energies:
    """These are the fixed-point log2 energies that ``kernels/mrf/facies.h`` reads, at one temperature."""

    def __init__(self, terms: Terms, temperature: float) -> None:
        self.temperature = temperature
        self._limit = _MAX_ENERGY / (len(terms.terms) + 2)
        self._largest = float(max(np.ptp(terms.table, axis=1).max(), np.ptp(terms.external)))
        self._external = self._log2_energies(terms.external)
        self.table = _fixed_point(self._log2_energies(terms.table), 0)

    def external(self, bias: Floats) -> NDArray[np.int64]:
        """Return the external field's row of energies, with `bias` added."""
        energies = self._external + (bias.max() - bias) / math.log(2)
        return _fixed_point(np.minimum(energies, _EXCLUDED), _EXCLUDED)

    def _log2_energies(self, potentials: Floats) -> Floats:
        """Return each row of potentials as log2 energies above that of its most probable facies."""
        gaps = potentials.max(axis=-1, keepdims=True) - potentials
        with np.errstate(over="ignore"):
            energies = gaps / self.temperature / math.log(2)
        if self._largest <= self._limit * math.log(2) * self.temperature:
            return np.asarray(energies)
        # Small energies stay exact. Huge ones would overflow, and only their order matters, so they shrink.
        return np.asarray(np.maximum(np.minimum(energies, 64), gaps / self._largest * self._limit))


def stays_linear(terms: Terms, temperature: float) -> bool:
    """Return whether these terms are linear, and weak enough at this temperature for `LinearEnergies`."""
    span = np.abs(terms.slopes).sum()
    return len(terms.slopes) > 0 and bool(span <= _MAX_LINEAR_SPAN * math.log(2) * temperature)


class LinearEnergies:
    """These are the fixed-point energies that ``kernels/mrf/linear_gibbs.h`` reads, at one temperature."""

    def __init__(self, terms: Terms, temperature: float) -> None:
        self.temperature = temperature
        slopes = -terms.slopes / temperature / math.log(2)
        self.weights = np.rint(slopes * 2**FIELD_BITS).astype(np.int64)
        self._limits = (-_CERTAIN - slopes.clip(min=0).sum(), _CERTAIN - slopes.clip(max=0).sum())
        potentials = terms.external + terms.table[terms.terms[:, 2]].sum(axis=0)
        self._gap = float(potentials[0] - potentials[1]) / temperature

    def base(self, bias: Floats) -> int:
        """Return the energy of facies 1 among neighbours of facies 0, with `bias` added."""
        gap = float(bias[0] - bias[1])
        energy = np.clip((gap if math.isinf(gap) else gap + self._gap) / math.log(2), *self._limits)
        # The kernel drops the low bits of its sum, so half their range makes it round.
        return round(math.ldexp(energy, FIELD_BITS)) + (1 << (FIELD_BITS - ENERGY_BITS - 1))


def _fixed_point(energies: Floats, fill: float) -> NDArray[np.int64]:
    """Convert log2 energies to fixed point, and pad each row with `fill` to whole chunks."""
    *rows, facies = energies.shape
    padded = np.full((*rows, facies + -facies % chunk_size(facies)), int(fill) << FIELD_BITS)
    padded[..., :facies] = np.rint(energies * 2**FIELD_BITS)
    return padded
