"""Gathers what a scale's network learns from: free blocks of the training images, with their neighbours."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.draft.network import OUTSIDE, UNDRAWN, undrawn_neighbours
from porosynth.hierarchy.draft.symmetry import Turn
from porosynth.hierarchy.kernels.blocks import COLOURS, is_free, pack, unpack
from porosynth.hierarchy.kernels.draft import BLOCK_VALUES, NEIGHBOURS

_AT_ONCE = 1 << 18

_VALUES = np.arange(256, dtype=np.uint8)
_IS_BLOCK = _VALUES < BLOCK_VALUES


def examples(
    levels: Sequence[tuple[NDArray[np.uint8], int]],
    turns: Sequence[Turn],
    count: int,
    random: np.random.Generator,
) -> NDArray[np.uint8]:
    """About `count` rows of the neighbours and then the block, from levels of the pyramid and their spacing.

    Some rows are as the first sweep finds them, with undrawn neighbours, and the rest as later sweeps do.
    """
    free = sum(np.count_nonzero(is_free(blocks)) for each in levels for blocks in _bands(*each))
    window = np.arange(25).reshape(5, 5)
    order = np.append(window[tuple(NEIGHBOURS.T + 2)], window[2, 2])
    turned = [(turn(window).ravel()[order], _turned_values(turn)) for turn in turns]
    parts = []
    for level, spacing in levels:
        for blocks in _bands(level, spacing, margin=4 * spacing):
            steps = (window // 5 * blocks.shape[1] + window % 5).ravel() * 2 * spacing
            inside = blocks[4 * spacing : -4 * spacing, 4 * spacing : -4 * spacing]
            corners = np.ravel_multi_index(np.nonzero(is_free(inside)), blocks.shape)
            for places, values in turned:
                chosen = np.repeat(corners, random.poisson(count / free / len(turns), len(corners)))
                parts.append(values.take(blocks.take(chosen[:, None] + steps[places])))
    rows = np.concatenate(parts)
    rows = rows.take(random.permutation(len(rows)), axis=0)

    hidden = np.where(is_free(_VALUES) & _IS_BLOCK, np.uint8(UNDRAWN), _VALUES)
    for colour in range(COLOURS):
        some, undrawn = rows[colour :: 3 * COLOURS], np.flatnonzero(undrawn_neighbours(colour))
        some[:, undrawn] = hidden[some[:, undrawn]]
    return rows


def _bands(level: NDArray[np.uint8], spacing: int, margin: int = 0) -> Iterator[NDArray[np.uint8]]:
    """The block at every shift of the grid, in bands of rows that have this margin all round."""
    height = len(level) - spacing
    step = max(8 * spacing, _AT_ONCE // level.shape[1])
    for top in range(0, height, step):
        start, end = top - margin, min(top + step, height) + margin
        cells = level[max(start, 0) : min(end, height) + spacing]
        pairs = cells[:, :-spacing] | cells[:, spacing:] << 2
        lacking = (max(-start, 0), max(end - height, 0)), (margin, margin)
        yield np.pad(pairs[:-spacing] | pairs[spacing:] << 4, lacking, constant_values=OUTSIDE)


def _turned_values(turn: Turn) -> NDArray[np.uint8]:
    return np.where(_IS_BLOCK, pack(turn(unpack(_VALUES[None, None])))[0, 0], _VALUES)
