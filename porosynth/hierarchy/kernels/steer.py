"""The reference of ``kernels/steer.h``."""

import numpy as np

from porosynth.backends.boltzmann import ENERGY_BITS
from porosynth.backends.kernel import I64, I32Array, I64Array, Kernel, U64Array

COUNT_BITS = 8
GAIN_BITS = 16
ONE = 1 << GAIN_BITS
INTEGRAL_LIMIT = 12 * ONE
FORBIDDEN = 512 * ONE


@Kernel
def steer(
    items: I64,
    patterns: I64,
    counts: U64Array,
    shards: I64,
    targets: I64Array,
    cushion: I64,
    penalty: I64,
    free_cells: I64,
    pattern_integral_gain: I64,
    pattern_proportional_gain: I64,
    state_integral_gain: I64,
    state_proportional_gain: I64,
    integrals: I32Array,
    energies: I32Array,
) -> None:
    """Move each bin's energy against the error of its count."""
    count = counts.sum(axis=0).astype(np.int64) << COUNT_BITS
    wrong = np.flatnonzero(count != targets)
    count, target, is_pattern = count[wrong], targets[wrong], wrong < patterns

    measure = np.where(is_pattern, (count + target) // 2 + cushion, free_cells << COUNT_BITS)
    size = np.minimum(abs(count - target) * ONE // measure, np.where(is_pattern, ONE, ONE // 16))
    error = np.sign(count - target) * size

    step = np.where(is_pattern, pattern_integral_gain, state_integral_gain) * error >> GAIN_BITS
    integrals[wrong] = np.clip(integrals[wrong] + step, -INTEGRAL_LIMIT, INTEGRAL_LIMIT)
    energies[:] = integrals
    energies[wrong] += (
        np.where(is_pattern, pattern_proportional_gain, state_proportional_gain) * error >> GAIN_BITS
    )
    energies[:patterns][targets[:patterns] == 0] += penalty
    energies[patterns:][targets[patterns:] == 0] += FORBIDDEN
    energies >>= GAIN_BITS - ENERGY_BITS
