"""Declare the kernels that move a table's energies against the errors of its counts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS
from porosynth.backends.kernel import I64, I32Array, I64Array, U64Array, kernel
from porosynth.hierarchy import tuning

COUNT_BITS = 8
GAIN_BITS = 16
ONE = 1 << GAIN_BITS
INTEGRAL_LIMIT = tuning.LARGEST_INTEGRAL * ONE
FORBIDDEN = 8192 * ONE

# This many threads share the 2,048 bins of a view's cubes. More would each have more partial sums to add up.
CUBE_PARTS = 64

_MACROS = {
    "CUBE_PARTS": CUBE_PARTS,
    "INTEGRAL_LIMIT": INTEGRAL_LIMIT,
    "CELLS_PER_ERROR": tuning.CELLS_PER_ERROR,
}


class ControlledTable(NamedTuple):
    """Passes a table of energies to the feedback, with the counts that it gives and those that it should."""

    counts: U64Array
    shards: I64
    targets: I64Array
    free_cells: I64  # A state's error is measured against this many cells.
    energies: I32Array


class HistogramGains(NamedTuple):
    """Holds the feedback's gains in one sweep, in fixed point."""

    pattern_integral: I64
    pattern_proportional: I64
    state_integral: I64
    state_proportional: I64
    penalty: I64  # This is added to the energy of every pattern whose target is 0.


@kernel("hierarchy/feedback/control_histogram.h", lanes=True, macros=_MACROS)
def control_histogram(
    items: I64,
    table: ControlledTable,
    gains: HistogramGains,
    patterns: I64,
    cushion: I64,
    integrals: I32Array,
) -> None:
    """Move each bin's energy against the error of its count."""
    counts, _, targets, free_cells, energies = table
    count = counts.sum(axis=0).astype(np.int64).clip(min=0) << COUNT_BITS
    wrong = np.flatnonzero(count != targets)
    count, target, is_pattern = count[wrong], targets[wrong], wrong < patterns

    measure = np.where(is_pattern, (count + target) // 2 + cushion, free_cells << COUNT_BITS)
    size = np.minimum(abs(count - target) * ONE // measure, np.where(is_pattern, ONE, ONE // 16))
    error = np.sign(count - target) * size

    step = (np.where(is_pattern, gains.pattern_integral, gains.state_integral) * error) >> GAIN_BITS
    integrals[wrong] = np.clip(integrals[wrong] + step, -INTEGRAL_LIMIT, INTEGRAL_LIMIT)
    energies[:] = integrals
    energies[wrong] += (
        np.where(is_pattern, gains.pattern_proportional, gains.state_proportional) * error
    ) >> GAIN_BITS
    energies[:patterns][targets[:patterns] == 0] += gains.penalty
    energies[patterns:][targets[patterns:] == 0] += FORBIDDEN
    energies >>= GAIN_BITS - ENERGY_BITS


class Cubes(NamedTuple):
    """Passes the 2×2×2 patterns of each view to the feedback on its Euler numbers."""

    firsts: I64Array  # The first bin of each view's cubes.
    eighths: I32Array  # This is `euler_eighths()`.
    excesses: I64Array  # The errors of the two Euler numbers, as (view, part, digit).


@kernel("hierarchy/feedback/measure_euler.h", macros=_MACROS)
def measure_euler(items: I64, table: ControlledTable, cubes: Cubes, bins: I64) -> None:
    """Sum what each part of a view's cubes adds to the errors of its two Euler numbers."""
    eighths = np.repeat(cubes.eighths, 8, axis=1).astype(np.int64)
    for view, first in enumerate(cubes.firsts):
        own = slice(first, first + eighths.shape[1])
        surplus = (table.counts[:, own].sum(axis=0).astype(np.int64) << COUNT_BITS) - table.targets[own]
        cubes.excesses[view] = (eighths * surplus).reshape(2, CUBE_PARTS, -1).sum(axis=2).T


@kernel("hierarchy/feedback/control_euler.h", macros=_MACROS)
def control_euler(
    items: I64,
    table: ControlledTable,
    cubes: Cubes,
    integral_gain: I64,
    proportional_gain: I64,
    integrals: I32Array,
    new_integrals: I32Array,
) -> None:
    """Add to the energies of each view's cubes a field that acts on its two Euler numbers."""
    eighths = np.repeat(cubes.eighths, 8, axis=1).astype(np.int64)
    for view, first in enumerate(cubes.firsts):
        excess = cubes.excesses[view].sum(axis=0)
        size = abs(excess) * ((tuning.CELLS_PER_ERROR * ONE) >> (COUNT_BITS + 3)) // table.free_cells
        error = np.sign(excess) * np.minimum(size, ONE // 4)
        new_integrals[view] = np.clip(
            integrals[view] + ((integral_gain * error) >> GAIN_BITS), -INTEGRAL_LIMIT, INTEGRAL_LIMIT
        )
        fields = new_integrals[view] + ((proportional_gain * error) >> GAIN_BITS)
        energies = (fields @ eighths) >> (GAIN_BITS - ENERGY_BITS + 3)
        table.energies[first : first + eighths.shape[1]] += energies


def euler_eighths() -> NDArray[np.int32]:
    """Return each cube's part, in eighths, in the Euler numbers of the digits 0 and 1.

    An Euler number is cells − pairs + squares − cubes.
    """
    bits = ((np.arange(256)[:, None] >> np.arange(8)) & 1).reshape(-1, 2, 2, 2)
    terms: list[tuple[int, Any]] = [(1, np.array([bits == 0, bits == 1]))]
    for axis in (2, 3, 4):
        terms += [(-2 * weight, cells.all(axis=axis, keepdims=True)) for weight, cells in terms]
    return np.asarray(sum(weight * cells.sum(axis=(2, 3, 4)) for weight, cells in terms), np.int32)
