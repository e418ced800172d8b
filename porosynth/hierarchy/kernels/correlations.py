"""The references of ``kernels/correlate.h`` and ``kernels/couple.h``."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, I16Array, I32Array, Kernel, U8Array, U32Array, U64Array
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, Layout

LAGS = 4
COUPLING_BITS = 20
WEIGHT_OF_PHASE_BITS = 6
STRONGEST_PULL = 2 << BIAS_BITS


def contents_of(blocks: NDArray[Any], weights: NDArray[np.int32], layout: Layout) -> NDArray[np.int64]:
    """As (view, blocks...)."""
    cells = (layout.cell_of(blocks, child) for child in range(len(layout.children)))
    return np.asarray(sum(weights[:, each] for each in cells), np.int64)


@Kernel
def correlate(
    items: I64,
    blocks: U8Array,
    depth: I64,
    height: I64,
    width: I64,
    slices: I64,
    rows: I64,
    columns: I64,
    weights: I32Array,
    sums: U64Array,
    shards: I64,
    **constants: int,
) -> None:
    """Sum the counted blocks' contents, their squares, and their products with those further on."""
    layout = Layout(**constants)
    counted = tuple(map(slice, (slices, rows, columns)[-layout.axes :]))
    for contents, totals in zip(
        contents_of(blocks.view(layout.dtype), weights, layout), sums[0], strict=True
    ):
        others = (np.roll(contents, -1 - lag, axis) for axis, lag in np.ndindex(layout.axes, LAGS))
        for k, other in enumerate([np.ones_like(contents), contents, *others]):
            totals.view(np.int64)[k] += (contents[counted] * other[counted]).sum()


@Kernel
def couple(
    items: I64,
    free: U32Array,
    biases: I16Array,
    blocks: U8Array,
    depth: I64,
    height: I64,
    width: I64,
    weights: I32Array,
    couplings: I32Array,
    **constants: int,
) -> None:
    """Give the cells of each block in `free` the biases that the far blocks' contents make."""
    layout = Layout(**constants)
    contents = contents_of(blocks.view(layout.dtype), weights, layout)
    fields = np.zeros((len(weights), items), np.int64)
    for axis, lag, sign in product(range(layout.axes), range(LAGS), (1, -1)):
        places = free.T.astype(np.int64)
        places[axis] = (places[axis] + sign * (1 + lag)) % contents.shape[1 + axis]
        fields += couplings[:, axis, lag, None] * contents[:, *places]
    biases[:items] = (fields.T @ weights >> COUPLING_BITS).clip(-STRONGEST_PULL, STRONGEST_PULL)[:, None]
