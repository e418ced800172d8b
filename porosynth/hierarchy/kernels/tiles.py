"""The references of ``kernels/price_tiles.h`` and ``kernels/charge.h``."""

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, I16Array, I32Array, I64Array, Kernel, U8Array, U32Array
from porosynth.hierarchy.kernels.blocks import LARGEST_BIAS, RULED_OUT, Layout
from porosynth.hierarchy.kernels.correlations import WEIGHT_OF_PHASE_BITS, contents_of

MEAN_BITS = 6
HIGHEST_PRICE = 8 << 8


@Kernel
def price_tiles(
    items: I64,
    blocks: U8Array,
    depth: I64,
    height: I64,
    width: I64,
    slices: I64,
    rows: I64,
    columns: I64,
    tiles: I64Array,
    weights: I32Array,
    targets: I32Array,
    gain: I64,
    integrals: I32Array,
    prices: I32Array,
    **constants: int,
) -> None:
    """Move each tile's prices against its contents' errors. `tiles` has their sides and their counts."""
    layout = Layout(**constants)
    counted = blocks.view(layout.dtype)[tuple(map(slice, (slices, rows, columns)[-layout.axes :]))]
    sums: NDArray[np.int64] = np.concatenate(
        [contents_of(counted, weights, layout), np.full((1, *counted.shape), 1 << layout.axes)]
    )
    for axis, side in enumerate(tiles[0, -layout.axes :], start=1):
        sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], side), axis)
    means = (sums[:-1] << MEAN_BITS) // sums[-1]
    step = gain * (means.reshape(len(weights), -1).T - targets) >> MEAN_BITS + WEIGHT_OF_PHASE_BITS
    integrals[:] = (integrals + step).clip(-HIGHEST_PRICE, HIGHEST_PRICE)
    prices[:] = (integrals + step).clip(-HIGHEST_PRICE, HIGHEST_PRICE)


@Kernel
def charge(
    items: I64,
    free: U32Array,
    tiles: I64Array,
    weights: I32Array,
    prices: I32Array,
    own: I16Array,
    biases: I16Array,
    **constants: int,
) -> None:
    """Give each block in `free` its `own` biases plus its tile's prices."""
    sides, counts = tiles[:, -constants["axes"] :]
    places = free // sides
    numbers = np.ravel_multi_index(tuple(places.T), tuple(counts), mode="clip")
    charges = (prices[numbers] @ weights >> WEIGHT_OF_PHASE_BITS) * (places < counts).all(
        axis=1, keepdims=True
    )
    biases[:items] = np.where(
        own == RULED_OUT, own, (own + charges[:, None]).clip(-LARGEST_BIAS, LARGEST_BIAS)
    )
