"""The reference of ``kernels/draft.h``."""

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS, boltzmann_weight
from porosynth.backends.kernel import I64, U32, U64, I32Array, Kernel, U8Array, U32Array
from porosynth.backends.philox import random_words
from porosynth.hierarchy.kernels.blocks import BATCH, every_block

UNITS = 64
BLOCK_VALUES = 171
UNIT_BITS, WEIGHT_BITS = 8, 10
HIGHEST_UNIT = 4095

# The (y, x) of the blocks that a block depends on.
NEIGHBOURS = np.delete(np.argwhere(np.ones((5, 5))) - 2, 12, axis=0)


@Kernel
def draft(
    items: I64,
    free: U32Array,
    blocks: U8Array,
    height: I64,
    width: I64,
    sums: U32Array,
    hidden: I32Array,
    output: I32Array,
    proposals: U32Array,
    seed: U64,
    scale: U32,
    sweep: U32,
    *,
    states: int,
) -> None:
    """Draw a proposal for each block in `free` from the network, given the blocks around it."""
    for start in range(0, items, BATCH):
        y, x = free[start : start + BATCH].T.astype(np.int64)
        packed = np.zeros((len(y), UNITS // 2), np.uint32)
        for table, (down, right) in zip(sums, NEIGHBOURS, strict=True):
            packed += table[blocks[(y + down) % height, (x + right) % width]]
        first = packed.view(np.uint16).astype(np.int64) - 0x8000
        energies = _layer(_layer(first, hidden) >> WEIGHT_BITS, output)
        energies = energies - energies.min(axis=1, keepdims=True) >> UNIT_BITS + WEIGHT_BITS - ENERGY_BITS
        cumulative = (boltzmann_weight(energies) >> 6).cumsum(axis=1)
        random = random_words((x, y, sweep, scale), seed)
        drawn = ((random[0] * cumulative[:, -1] >> 32)[:, None] >= cumulative).sum(axis=1)
        proposals[start : start + len(y)] = every_block(states)[drawn] | random[1] << 8


def _layer(sums: NDArray[np.int64], rows: NDArray[np.int32]) -> NDArray[np.int64]:
    # Floats are far quicker here, and hold these whole numbers exactly.
    weights = rows.view(np.int16)[:, 2:].T.astype(np.float64)
    return np.asarray(sums.clip(0, HIGHEST_UNIT) @ weights + rows[:, 0], np.int64)
