"""Gather what a scale's network learns from: free blocks of the training images, with their neighbours."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import BATCH, BlockLayout
from porosynth.hierarchy.kernels.propose import UNDRAWN, neighbours
from porosynth.hierarchy.kernels.windows import LEFT_OUT
from porosynth.hierarchy.learn.histograms import coarsen
from porosynth.hierarchy.learn.symmetry import Symmetry
from porosynth.hierarchy.model.network import OUTSIDE, undrawn_neighbours

# A band has about this many cells, which bounds the memory.
_AT_ONCE = 1 << 22


def examples(
    levels: Sequence[tuple[NDArray[np.uint8], int]],
    symmetries: Sequence[Symmetry],
    count: int,
    layout: BlockLayout,
    random: np.random.Generator,
) -> tuple[NDArray[np.uint16], NDArray[Any]]:
    """Return the neighbours' bytes and the blocks of about `count` examples, from (level, spacing) pairs.

    Some rows are as the first sweep finds them, with undrawn neighbours, and the rest as later sweeps do.
    """
    found = list(_drawn_at_random(levels, symmetries, count, layout, random))
    order = random.permutation(sum(len(blocks) for _, blocks in found))
    values, blocks = (np.concatenate(parts).take(order, axis=0) for parts in zip(*found, strict=True))
    return values, blocks


def _drawn_at_random(
    levels: Sequence[tuple[NDArray[np.uint8], int]],
    symmetries: Sequence[Symmetry],
    count: int,
    layout: BlockLayout,
    random: np.random.Generator,
) -> Iterator[tuple[NDArray[np.uint16], NDArray[Any]]]:
    """Yield examples a few at a time, in the images' order. All free blocks and symmetries are as likely."""
    axes = layout.axes
    free = sum(np.count_nonzero(coarsen(*each, layout.grey) == layout.grey) for each in levels)
    offsets, window = np.vstack([neighbours(axes), [0] * axes]), np.indices((5,) * axes) - 2
    transformed = [
        np.array([symmetry(along)[tuple(offsets.T + 2)] for along in window]).T for symmetry in symmetries
    ]
    for level, spacing in levels:
        margin = 4 * spacing
        for blocks, outside in _bands(level, spacing, layout, margin):
            centres = np.flatnonzero(layout.is_free(blocks[margin:-margin])) + margin * blocks[0].size
            strides = np.array(outside.strides) * 2 * spacing
            for symmetry, steps in zip(symmetries, transformed, strict=True):
                wanted = random.poisson(count * len(centres) / max(1, free) / len(symmetries))
                # One from each of many equal stretches gives a more even choice than independent draws.
                fractions = (np.arange(wanted) + random.random(wanted)) / max(1, wanted)
                chosen = centres.take((fractions * len(centres)).astype(np.intp), mode="clip")
                for some in np.array_split(chosen, 1 + wanted // BATCH):
                    places = (steps @ strides)[:, None] + some
                    turned = _transformed(blocks.take(places), symmetry, layout)
                    yield _as_seen(turned[:-1], outside.take(places[:-1]), layout, random), turned[-1].copy()


def _as_seen(
    blocks: NDArray[Any], outside: NDArray[np.bool_], layout: BlockLayout, random: np.random.Generator
) -> NDArray[np.uint16]:
    """Return blocks (neighbour, example) as the network's rows of bytes. A third are as in a first sweep."""
    colours = len(layout.children)
    hidden = np.zeros((len(blocks), 3 * colours), bool)
    hidden[:, :colours] = _undrawn_by_colour(layout.axes)
    undrawn = hidden.take(random.integers(3 * colours, size=blocks.shape[1]), axis=1) & layout.is_free(blocks)
    marks = np.maximum(undrawn * np.uint16(UNDRAWN), outside * np.uint16(OUTSIDE))
    values = np.empty((len(blocks), blocks.itemsize, blocks.shape[1]), np.uint16)
    for byte in range(blocks.itemsize):
        np.maximum((blocks >> (8 * byte)).astype(np.uint8), marks, out=values[:, byte])
    return values.reshape(len(blocks) * blocks.itemsize, -1).T.copy()


@cache
def _undrawn_by_colour(axes: int) -> NDArray[np.bool_]:
    return np.column_stack([undrawn_neighbours(colour, axes) for colour in range(1 << axes)])


def _bands(
    level: NDArray[np.uint8], spacing: int, layout: BlockLayout, margin: int
) -> Iterator[tuple[NDArray[Any], NDArray[np.bool_]]]:
    """Yield bands, with a margin all round, of the block at every shift and of whether it is outside."""
    length = len(level) - spacing
    step = max(16 * spacing, _AT_ONCE // prod(level.shape[1:]))
    for top in range(0, length, step):
        start, end = top - margin, min(top + step, length) + margin
        cells = level[max(start, 0) : min(end, length) + spacing]
        outside = cells == LEFT_OUT
        blocks = (cells * ~outside).astype(layout.dtype, copy=False)
        for doubling, axis in enumerate(reversed(range(layout.axes))):
            before = (slice(None),) * axis
            shift = layout.cell_bits << doubling
            blocks = blocks[*before, :-spacing] | (blocks[*before, spacing:] << shift)
            outside = outside[*before, :-spacing] | outside[*before, spacing:]
        lacking = [(max(-start, 0), max(end - length, 0)), *[(margin, margin)] * (layout.axes - 1)]
        yield np.pad(blocks * ~outside, lacking), np.pad(outside, lacking, constant_values=True)


def _transformed(blocks: NDArray[Any], symmetry: Symmetry, layout: BlockLayout) -> NDArray[Any]:
    """Return the blocks with their cells rotated or flipped by a symmetry."""
    sources = symmetry(np.arange(len(layout.children)).reshape((2,) * layout.axes)).ravel().tolist()
    # Cells that move equally far move together.
    masks: Counter[int] = Counter()
    for new, old in enumerate(sources):
        masks[layout.cell_bits * (new - old)] += ((1 << layout.cell_bits) - 1) << (layout.cell_bits * old)
    turned = np.zeros_like(blocks)
    for shift, mask in masks.items():
        turned |= (blocks & mask) << shift if shift > 0 else (blocks & mask) >> -shift
    return turned
