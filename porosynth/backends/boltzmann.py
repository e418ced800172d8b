"""Draw a state from its energies in integers, as ``kernels/common/boltzmann.h`` does."""

import numpy as np
from numpy.typing import NDArray

ENERGY_BITS = 11
BARRED = 1 << 28


def boltzmann_weight(energy: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return 2^30 × 2^(−energy), for energies of at least 0 with ENERGY_BITS binary places."""
    fraction = energy & ((1 << ENERGY_BITS) - 1)
    power = 15123 - ((2588 * fraction) >> ENERGY_BITS)
    power = 45306 - ((power * fraction) >> ENERGY_BITS)
    power = 65536 - ((power * fraction) >> ENERGY_BITS)
    return np.asarray((power << 14) >> np.minimum(energy >> ENERGY_BITS, 31))


def draw_state(energy: NDArray[np.int64], random: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return one state for each column of `energy`, with a probability proportional to 2^(−energy)."""
    shift = 0 if len(energy) <= 3 else 2  # The weights must sum to less than 2^32.
    cumulative = (boltzmann_weight(energy - energy.min(axis=0)) >> shift).cumsum(axis=0)
    threshold = (random.astype(np.uint64) * cumulative[-1].astype(np.uint64)) >> 32
    return np.asarray((threshold.astype(np.int64) >= cumulative[:-1]).sum(axis=0))
