"""Declare the kernels that measure correlations between far blocks, and couple those blocks."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, I32Array, U32Array, U64Array, kernel
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, Biases, BlockLayout, PackedGrid

LAGS = 4
COUPLING_BITS = 20
WEIGHT_OF_PHASE_BITS = 6
LARGEST_COUPLED_BIAS = tuning.STRONGEST_COUPLED_BIAS << BIAS_BITS


def contents_of(blocks: NDArray[Any], weights: NDArray[np.int32], layout: BlockLayout) -> NDArray[np.int64]:
    """Return the sum of the weights of each block's cells, as (view, blocks...)."""
    cells = (layout.cell_of(blocks, child) for child in range(len(layout.children)))
    return np.asarray(sum(weights[:, each] for each in cells), np.int64)


@kernel("hierarchy/feedback/correlate.h")
def correlate(
    layout: BlockLayout, items: I64, grid: PackedGrid, weights: I32Array, sums: U64Array, shards: I64
) -> None:
    """Sum the counted blocks' contents, their squares, and their products with those further on."""
    counted = tuple(map(slice, grid.counted.shape(layout.axes)))
    by_view = contents_of(grid.bytes.view(layout.dtype), weights, layout)
    for contents, totals in zip(by_view, sums[0], strict=True):
        others = (np.roll(contents, -1 - lag, axis) for axis, lag in np.ndindex(layout.axes, LAGS))
        for k, other in enumerate([np.ones_like(contents), contents, *others]):
            totals.view(np.int64)[k] += (contents[counted] * other[counted]).sum()


@kernel("hierarchy/feedback/couple.h", macros={"LARGEST_COUPLED_BIAS": LARGEST_COUPLED_BIAS})
def couple(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    biases: Biases,
    grid: PackedGrid,
    weights: I32Array,
    couplings: I32Array,
) -> None:
    """Give the cells of each block in `free` the biases that the far blocks' contents make."""
    contents = contents_of(grid.bytes.view(layout.dtype), weights, layout)
    fields = np.zeros((len(weights), items), np.int64)
    for axis, lag, sign in product(range(layout.axes), range(LAGS), (1, -1)):
        places = free.T.astype(np.int64)
        places[axis] = (places[axis] + sign * (1 + lag)) % contents.shape[1 + axis]
        fields += couplings[:, axis, lag, None] * contents[:, *places]
    energies = (fields.T @ weights) >> COUPLING_BITS
    biases.values[:items] = energies.clip(-LARGEST_COUPLED_BIAS, LARGEST_COUPLED_BIAS)[:, None]
