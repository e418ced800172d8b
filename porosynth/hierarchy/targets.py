"""What annealing aims at on one scale, and the table of energies that it starts from.

The floats here meet only +, −, × and ÷, which IEEE 754 rounds alike on every machine. A library's
logarithm, or a sum of floats, could differ in its last bit, and one bit would change the sample.
"""

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import ALIGNMENTS, FILLED, bin_count, cells_in, unpack, window_bins
from porosynth.hierarchy.kernels.steer import COUNT_BITS, INTEGRAL_LIMIT, ONE
from porosynth.hierarchy.model import Histogram

FROZEN_KINDS = 16

# Nine windows hold each cell, so a slope of 1/9 would already freeze the random start where it stands.
STARTING_SLOPE = 0.02


def target_counts(histogram: Histogram, frozen: NDArray[np.int64], quads: int) -> NDArray[np.int64]:
    """The count that each bin should have, in fixed point, in a region of this many quads.

    The aim is the training image's density over the whole region, less the windows that the `frozen`
    quads have settled already. This mends what coarser scales got wrong, which a target for the free
    windows alone (Campaigne 2012, Eq. 4.9) cannot. Each alignment has the same aim, so that the sample
    does not show its grid.
    """
    patterns, cells = histogram
    states = len(cells)
    settled = np.zeros(bin_count(states), np.int64)
    kinds = (np.arange(FROZEN_KINDS) >> np.arange(4)[:, None] & 1).reshape(2, 2, -1)
    for bins in window_bins(unpack((kinds * FILLED).astype(np.uint8)), states).reshape(ALIGNMENTS, -1):
        np.add.at(settled, bins, frozen)

    live = quads - int(frozen.sum())
    wanted = _shared_out(quads, patterns) - (settled[:-states].reshape(ALIGNMENTS, -1) << COUNT_BITS)
    return np.concatenate(
        [*(_shared_out(live, row.clip(min=0)) for row in wanted), _shared_out(4 * quads, cells)]
    )


def starting_integrals(targets: NDArray[np.int64], states: int, floor: int) -> NDArray[np.int32]:
    """Energies that fall gently with a pattern's log(target + floor), and are 0 for the mean window.

    The states' energies alone would draw them in their target shares. Without that a rare phase
    begins as common as any, and its clusters freeze in before feedback can dissolve them.
    """
    wanted = targets[:-states]
    patterns = (-STARTING_SLOPE * ONE * _log2(wanted + floor)).astype(np.int64)
    weights = _shared_out(1 << 12, wanted)
    patterns -= int(weights @ patterns) // max(1, int(weights.sum()))
    shares = _log2(cells_in(wanted, states) + 1)
    cells = np.minimum((shares.max() - shares) * ONE, INTEGRAL_LIMIT)
    return np.concatenate([patterns, cells]).astype(np.int32)


def _log2(values: NDArray[np.int64]) -> NDArray[np.float64]:
    """By straight lines between the powers of two, which is near enough for a first guess."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(exponent + 2 * mantissa - 2)


def _shared_out(total: int, weights: NDArray[np.int64]) -> NDArray[np.int64]:
    """`total`, in fixed point, split in proportion to the weights."""
    return np.asarray(np.rint(weights * ((total << COUNT_BITS) / max(1, int(weights.sum())))), np.int64)
