"""Declare the kernels that scan a whole grid once for each scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from porosynth.backends.kernel import I64, U32, U8Array, U32Array, U64Array, kernel
from porosynth.hierarchy.kernels.blocks import (
    BlockLayout,
    BlockStream,
    PackedGrid,
    Shape,
    patches,
    random_children,
)
from porosynth.hierarchy.kernels.windows import windows_of

EVERY_REGION = 256


def _bands(shape: Shape) -> Iterator[tuple[int, int]]:
    """Yield ranges along the first axis that are small enough for their temporaries not to matter."""
    step = max(1, (1 << 17) // prod(shape[1:]))
    return ((top, min(top + step, shape[0])) for top in range(0, shape[0], step))


@kernel("hierarchy/refine.h")
def refine(
    layout: BlockLayout, items: I64, parents: PackedGrid, stream: BlockStream, is_random: U32, blocks: U8Array
) -> None:
    """Make each cell of `parents` a block: frozen if it is a phase, and free if it is grey.

    The free blocks are all alike unless the start `is_random`.
    """
    above, below = parents.bytes.view(layout.dtype), blocks.view(layout.dtype)
    options = layout.states ** len(layout.children)
    for top, bottom in _bands(above.shape):
        cells = layout.unpack(above[top:bottom])
        below[2 * top : 2 * bottom] = layout.filled(cells)
        grey = np.argwhere(cells == layout.grey).T
        grey[0] += 2 * top
        child = np.ravel_multi_index(tuple(grey % 2), (2,) * layout.axes)
        random = random_children(stream, above.shape, grey // 2) if is_random else [0] * len(layout.children)
        digits = np.choose(child, random) * (options - layout.phases) >> 32
        for phase in range(layout.phases):
            digits += digits >= phase * (options - 1) // (layout.states - 1)
        below[tuple(grey)] = layout.block_of(digits)


@kernel("hierarchy/list_free.h")
def list_free(
    layout: BlockLayout, items: I64, parents: PackedGrid, cursors: U64Array, free: U32Array, capacity: I64
) -> None:
    """Write the place of each grey cell at its colour's cursor or, with no capacity, only count them."""
    above = parents.bytes.view(layout.dtype)
    for (top, bottom), (colour, child) in product(_bands(above.shape), enumerate(layout.children)):
        found = np.argwhere(layout.cell_of(above[top:bottom], colour) == layout.grey)
        found[:, 0] += top
        start = int(cursors[colour])
        cursors[colour] += len(found)
        if start + len(found) <= capacity:
            free[start : start + len(found)] = 2 * found + child


@kernel("hierarchy/count.h")
def count(
    layout: BlockLayout,
    items: I64,
    grid: PackedGrid,
    regions: U8Array,
    region: U32,
    counts: U64Array,
    settled: U64Array,
    shards: I64,
) -> None:
    """Count the states, and the patterns of the groups of blocks with a free one and of those without."""
    blocks, counted = grid.bytes.view(layout.dtype), grid.counted.shape(layout.axes)
    live_totals, settled_totals = counts[0].view(np.int64), settled[0].view(np.int64)
    for top, bottom in _bands(counted):
        ranges = [np.arange(top, bottom + 1), *(np.arange(side + 1) for side in counted[1:])]
        band = blocks[np.ix_(*(each % side for each, side in zip(ranges, blocks.shape, strict=True)))]
        groups = np.array([band[tuple(slice(k, k - 1 or None) for k in child)] for child in layout.children])
        mine = np.ones(groups[0].shape, np.bool_) if region == EVERY_REGION else regions[top:bottom] == region
        live = layout.is_free(groups).any(axis=0)
        uniform = ~live & (groups == groups[0]).all(axis=0)
        for totals, chosen in ((live_totals, live & mine), (settled_totals, ~live & ~uniform & mine)):
            cells = patches(band, np.argwhere(chosen).T, 2, layout)
            for window in windows_of(layout):
                np.add.at(totals, window.bins_in(cells, layout.children[0], layout.children[-1]).ravel(), 1)
        for totals, states in (
            (live_totals, layout.unpack(groups[0][mine][(None,) * layout.axes])),
            (settled_totals, layout.cell_of(groups[0][uniform & mine], 0)),
        ):
            totals[-layout.states :] += np.bincount(states.ravel(), minlength=layout.states)


@dataclass(frozen=True)
class PaintLayout(BlockLayout):
    """Adds the size of a label to the layout of the finest scale."""

    label_bytes: int = 1

    @classmethod
    def of(cls, layout: BlockLayout, label_bytes: int) -> "PaintLayout":
        """Return the constants with which `paint` unpacks a grid of this layout."""
        return cls(layout.axes, layout.phases, layout.states, label_bytes=label_bytes)


@kernel("hierarchy/paint.h")
def paint(
    layout: PaintLayout,
    items: I64,
    grid: PackedGrid,
    image: U8Array,
    rows: I64,
    columns: I64,
    labels: U64Array,
) -> None:
    """Unpack the finest scale into `image`, the bytes of an array of labels that may be smaller."""
    blocks, pixels = grid.bytes.view(layout.dtype), image.view(f"u{layout.label_bytes}")
    for top, bottom in _bands(blocks.shape):
        band = pixels[2 * top : 2 * bottom]
        band[:] = labels.astype(band.dtype)[layout.unpack(blocks[top:bottom])[tuple(map(slice, band.shape))]]
