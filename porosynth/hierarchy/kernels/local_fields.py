"""Declare the kernels that update the local fields of control windows, and add them to biases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, I16Array, I32Array, I64Array, U32Array, U64Array, kernel
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import (
    BIAS_BITS,
    LARGEST_BIAS,
    RULED_OUT,
    Biases,
    BlockLayout,
    PackedGrid,
    Triple,
    looked_up,
)
from porosynth.hierarchy.kernels.correlations import WEIGHT_OF_PHASE_BITS, contents_of

MEAN_BITS = 6
LARGEST_FIELD = tuning.LARGEST_LOCAL_FIELD << BIAS_BITS


class WindowFields(NamedTuple):
    """Passes the local fields of a grid's control windows to a kernel."""

    size: Triple  # How many windows lie along each axis.
    weights: I32Array  # How much of each controlled quantity a state holds, as (quantity, state).
    fields: I32Array  # The energy of a cell that holds only that quantity, as (window, quantity).


def _box_sums(values: NDArray[np.int64], count: Triple, spans: NDArray[np.uint32]) -> NDArray[np.int64]:
    """Return the sums of each quantity over each box, as (quantity, box). `values` is (quantity, *grid)."""
    by_axis = np.split(spans, [count.z, count.z + count.y])
    for axis, own in enumerate(by_axis[1 - values.ndim :], start=1):
        running = np.insert(values.cumsum(axis), 0, 0, axis)
        values = running.take(own[:, 1], axis) - running.take(own[:, 0], axis)
    return values.reshape(len(values), -1)


@kernel("hierarchy/feedback/count_pieces.h")
def count_pieces(
    layout: BlockLayout,
    items: I64,
    grid: PackedGrid,
    pieces: Triple,
    spans: U32Array,
    offsets: I64Array,
    totals: U64Array,
) -> None:
    """Add each piece's cells of every state but the first to the `totals` of its control window.

    The window's number is the sum of the piece's three `offsets`, which are listed as its `spans` are.
    """
    states = np.eye(layout.states, dtype=np.int32)[1:]
    found = _box_sums(contents_of(grid.bytes.view(layout.dtype), states, layout), pieces, spans)
    z, y, x = np.ix_(*np.split(offsets, [pieces.z, pieces.z + pieces.y]))
    np.add.at(totals[:, 1:], (z + y + x).ravel(), found.T.astype(np.uint64))


@kernel("hierarchy/feedback/update_local_fields.h", macros={"LARGEST_FIELD": LARGEST_FIELD})
def update_local_fields(
    layout: BlockLayout,
    items: I64,
    grid: PackedGrid,
    windows: WindowFields,
    spans: U32Array,
    targets: I32Array,
    gain: I64,
    integrals: I32Array,
    is_counted: I64,
    totals: U64Array,
) -> None:
    """Move each control window's local fields against the errors of its contents.

    If `is_counted`, take the contents from the `totals` of `count_pieces`, and clear those.
    """
    blocks, (size, weights, fields) = grid.bytes.view(layout.dtype), windows
    cells = _box_sums(np.full((1, *blocks.shape), 1 << layout.axes), size, spans)
    if is_counted:
        sums = weights[:, :1] * cells + (weights - weights[:, :1]) @ totals.T.astype(np.int64)
        totals[:] = 0
    else:
        sums = _box_sums(contents_of(blocks, weights, layout), size, spans)
    step = (gain * (((sums << MEAN_BITS) // cells).T - targets)) >> (MEAN_BITS + WEIGHT_OF_PHASE_BITS)
    integrals[:] = (integrals + step).clip(-LARGEST_FIELD, LARGEST_FIELD)
    fields[:] = (integrals + step).clip(-LARGEST_FIELD, LARGEST_FIELD)


@kernel("hierarchy/feedback/add_local_field.h")
def add_local_field(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    grid: PackedGrid,
    windows: WindowFields,
    window_of_place: U32Array,
    own: I16Array,
    biases: Biases,
) -> None:
    """Give each block in `free` its `own` biases plus its control window's local fields."""
    counts = windows.size.shape(layout.axes)
    places = looked_up(window_of_place, grid.size.shape(layout.axes), free.T)
    numbers = np.ravel_multi_index(tuple(places), counts, mode="clip")
    local = (windows.fields[numbers] @ windows.weights) >> WEIGHT_OF_PHASE_BITS
    local[(np.array(counts) <= places.T).any(axis=1)] = 0
    total = (own + local[:, None]).clip(-LARGEST_BIAS, LARGEST_BIAS)
    biases.values[:items] = np.where(own == RULED_OUT, own, total)
