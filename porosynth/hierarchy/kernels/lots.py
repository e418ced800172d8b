"""The references of ``kernels/price_lots.h`` and ``kernels/charge.h``."""

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, I16Array, I32Array, Kernel, U8Array, U32Array
from porosynth.hierarchy.kernels.blocks import LARGEST_BIAS, RULED_OUT, Layout, looked_up
from porosynth.hierarchy.kernels.correlations import WEIGHT_OF_PHASE_BITS, contents_of

MEAN_BITS = 6
HIGHEST_PRICE = 8 << 8


@Kernel
def price_lots(
    items: I64,
    blocks: U8Array,
    depth: I64,
    height: I64,
    width: I64,
    layers: I64,
    rows: I64,
    columns: I64,
    spans: U32Array,
    weights: I32Array,
    targets: I32Array,
    gain: I64,
    integrals: I32Array,
    prices: I32Array,
    **constants: int,
) -> None:
    """Move each lot's prices against its contents' errors."""
    layout = Layout(**constants)
    grid = blocks.view(layout.dtype)
    sums: NDArray[np.int64] = np.concatenate(
        [contents_of(grid, weights, layout), np.full((1, *grid.shape), 1 << layout.axes)]
    )
    for axis, own in enumerate(np.split(spans, [layers, layers + rows])[-layout.axes :], start=1):
        running = np.insert(sums.cumsum(axis), 0, 0, axis)
        sums = running.take(own[:, 1], axis) - running.take(own[:, 0], axis)
    means = (sums[:-1] << MEAN_BITS) // sums[-1]
    step = gain * (means.reshape(len(weights), -1).T - targets) >> MEAN_BITS + WEIGHT_OF_PHASE_BITS
    integrals[:] = (integrals + step).clip(-HIGHEST_PRICE, HIGHEST_PRICE)
    prices[:] = (integrals + step).clip(-HIGHEST_PRICE, HIGHEST_PRICE)


@Kernel
def charge(
    items: I64,
    free: U32Array,
    depth: I64,
    height: I64,
    width: I64,
    homes: U32Array,
    layers: I64,
    rows: I64,
    columns: I64,
    weights: I32Array,
    prices: I32Array,
    own: I16Array,
    biases: I16Array,
    **constants: int,
) -> None:
    """Give each block in `free` its `own` biases plus its lot's prices."""
    counts = (layers, rows, columns)[-constants["axes"] :]
    lots = looked_up(homes, (depth, height, width)[-len(counts) :], free.T)
    numbers = np.ravel_multi_index(tuple(lots), counts, mode="clip")
    charges = prices[numbers] @ weights >> WEIGHT_OF_PHASE_BITS
    charges[(np.array(counts) <= lots.T).any(axis=1)] = 0
    biases[:items] = np.where(
        own == RULED_OUT, own, (own + charges[:, None]).clip(-LARGEST_BIAS, LARGEST_BIAS)
    )
