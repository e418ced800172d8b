"""Draws facies from their energies. The twin of ``kernels/facies.h``."""

import numpy as np

from porosynth.backends.boltzmann import ENERGY_BITS, boltzmann_weight
from porosynth.mrf.kernels.lattice import Ints

FIELD_BITS = 24


def draw_facies(energy: Ints, random: Ints, headroom: int) -> Ints:
    """`energy` is by site, chunk and facies in the chunk, and `random` by chunk and site."""
    sites, chunks, size = energy.shape
    lowest, total, facies = np.full(sites, 1 << 38), np.zeros(sites, np.int64), np.zeros(sites, np.int64)
    for chunk in range(chunks):
        now = np.minimum(energy[:, chunk].min(axis=1) >> FIELD_BITS, lowest)
        total, lowest = total >> np.minimum(lowest - now, 32), now
        above = np.minimum(energy[:, chunk] - (lowest[:, None] << FIELD_BITS), 31 << FIELD_BITS)
        weights = boltzmann_weight(above >> (FIELD_BITS - ENERGY_BITS)) >> headroom
        after = total[:, None] + weights.cumsum(axis=1)
        total = after[:, -1]
        passed = ((random[chunk] * total >> 32)[:, None] >= after - weights).sum(axis=1)
        facies = np.where(passed, chunk * size + passed - 1, facies)
    return facies
