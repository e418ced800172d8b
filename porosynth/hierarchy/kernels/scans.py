"""The references of the kernels that scan a whole grid once a scale, each named as its header is."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from porosynth.backends.kernel import I64, U32, U64, Kernel, U8Array, U32Array, U64Array
from porosynth.backends.philox import random_words
from porosynth.hierarchy.kernels.blocks import (
    COLOURS,
    FILLED,
    GREY,
    free_values,
    is_free,
    patches,
    unpack,
    window_bins,
)


def _bands(height: int, width: int) -> Iterator[tuple[int, int]]:
    """Ranges of rows that are small enough for their temporaries not to matter."""
    step = max(1, (1 << 17) // width)
    return ((top, min(top + step, height)) for top in range(0, height, step))


@Kernel
def refine(
    items: I64, parents: U8Array, width: I64, blocks: U8Array, seed: U64, scale: U32, *, states: int
) -> None:
    """Make each cell of `parents` a block: frozen if it is a phase, and random if it is grey."""
    allowed = free_values(states)
    for top, bottom in _bands(*parents.shape):
        cells = unpack(parents[top:bottom])
        y, x = np.nonzero(cells == GREY)
        random = np.choose(y % 2 * 2 + x % 2, random_words((x // 2, top + y // 2, 0, scale), seed))
        blocks[2 * top : 2 * bottom] = cells * FILLED
        blocks[2 * top + y, x] = allowed[random * len(allowed) >> 32]


@Kernel
def list_free(
    items: I64, parents: U8Array, width: I64, cursors: U64Array, free: U32Array, capacity: I64
) -> None:
    """Write the (y, x) of each grey cell at its colour's cursor or, with no capacity, only count them."""
    for (top, bottom), colour in product(_bands(*parents.shape), range(COLOURS)):
        found = np.argwhere((parents[top:bottom] >> 2 * colour) & 3 == GREY)
        start = int(cursors[colour])
        cursors[colour] += len(found)
        if start + len(found) <= capacity:
            free[start : start + len(found)] = 2 * found + np.array([2 * top + colour // 2, colour % 2])


@Kernel
def count(
    items: I64,
    blocks: U8Array,
    height: I64,
    width: I64,
    rows: I64,
    columns: I64,
    counts: U64Array,
    frozen: U64Array,
    shards: I64,
    *,
    states: int,
) -> None:
    """Count the states, the patterns of quads that have a free block, and the kinds of those without."""
    totals, kinds = counts[0].view(np.int64), frozen[0].view(np.int64)
    for top, bottom in _bands(rows, columns):
        band = blocks[np.arange(top, bottom + 1) % height][:, np.arange(columns + 1) % width]
        quads = np.array([band[:-1, :-1], band[:-1, 1:], band[1:, :-1], band[1:, 1:]])
        live = is_free(quads).any(axis=0)
        y, x = np.nonzero(live)
        totals += np.bincount(window_bins(patches(band, y, x, side=2), states).ravel(), minlength=len(totals))
        totals[-states:] += np.bincount(unpack(quads[0]).ravel(), minlength=states)
        kinds += np.bincount(np.array([1, 2, 4, 8]) @ (quads[:, ~live] & 1), minlength=len(kinds))


@Kernel
def paint(
    items: I64,
    blocks: U8Array,
    width: I64,
    image: U8Array,
    columns: I64,
    label_0: U64,
    label_1: U64,
    *,
    label_bytes: int,
) -> None:
    """Unpack the finest scale into `image`, the bytes of an array of labels that may be smaller."""
    pixels = image.view(f"u{label_bytes}")
    labels = np.array([label_0, label_1], pixels.dtype)
    for top, bottom in _bands(*blocks.shape):
        band = pixels[2 * top : 2 * bottom]
        band[:] = labels[unpack(blocks[top:bottom])[: len(band), :columns]]
