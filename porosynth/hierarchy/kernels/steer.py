"""The references of ``kernels/steer.h`` and ``kernels/steer_euler.h``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS
from porosynth.backends.kernel import I64, I32Array, I64Array, Kernel, U64Array

COUNT_BITS = 8
GAIN_BITS = 16
ONE = 1 << GAIN_BITS
INTEGRAL_LIMIT = 12 * ONE
FORBIDDEN = 8192 * ONE
CELLS_PER_ERROR = 100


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
    count = counts.sum(axis=0).astype(np.int64).clip(min=0) << COUNT_BITS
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


@Kernel
def steer_euler(
    items: I64,
    firsts: I64Array,
    bins: I64,
    counts: U64Array,
    shards: I64,
    targets: I64Array,
    eighths: I32Array,
    free_cells: I64,
    integral_gain: I64,
    proportional_gain: I64,
    integrals: I32Array,
    energies: I32Array,
) -> None:
    """Add to the energies of each view's cubes a price for its two Euler numbers."""
    parts = np.tile(eighths, 8).astype(np.int64)
    for view, first in enumerate(firsts):
        cubes = slice(first, first + parts.shape[1])
        excess = parts @ ((counts[:, cubes].sum(axis=0).astype(np.int64) << COUNT_BITS) - targets[cubes])
        size = abs(excess) * (CELLS_PER_ERROR * ONE >> COUNT_BITS + 3) // free_cells
        error = np.sign(excess) * np.minimum(size, ONE // 4)
        integrals[view] = np.clip(
            integrals[view] + (integral_gain * error >> GAIN_BITS), -INTEGRAL_LIMIT, INTEGRAL_LIMIT
        )
        prices = integrals[view] + (proportional_gain * error >> GAIN_BITS)
        energies[cubes] += prices @ parts >> GAIN_BITS - ENERGY_BITS + 3


def euler_eighths() -> NDArray[np.int32]:
    """Each cube's part in the Euler numbers of the digits 0 and 1: cells − pairs + squares − cubes."""
    bits = (np.arange(256)[:, None] >> np.arange(8) & 1).reshape(-1, 2, 2, 2)
    terms: list[tuple[int, Any]] = [(1, np.array([bits == 0, bits == 1]))]
    for axis in (2, 3, 4):
        terms += [(-2 * weight, cells.all(axis=axis, keepdims=True)) for weight, cells in terms]
    return np.asarray(sum(weight * cells.sum(axis=(2, 3, 4)) for weight, cells in terms), np.int32)
