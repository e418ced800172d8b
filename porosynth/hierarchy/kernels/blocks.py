"""How one scale is stored and counted. The twin of ``kernels/blocks.h``, which defines the terms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

GREY = 2
RUN = 64
ALIGNMENTS = 4
COLOURS = 4

# Multiplied by a state, this is a block of four such cells.
FILLED = 0x55

# Blocks at a time: enough to hide Python's overhead, and few enough to stay in the cache.
BATCH = 1 << 13


def states_at(scale: int) -> int:
    """Scale 0 is the image itself, which has no grey."""
    return 3 if scale else 2


def runs(rows: int, columns: int) -> int:
    """The number of items of a kernel that scans this many rows and columns."""
    return rows * -(-columns // RUN)


def bin_count(states: int) -> int:
    return int(ALIGNMENTS * states**9 + states)


def places(states: int) -> NDArray[np.int64]:
    """The place value of each cell of a window."""
    return (states ** np.arange(9, dtype=np.int64)).reshape(3, 3)


def cells_in(patterns: NDArray[np.int64], states: int) -> NDArray[np.int64]:
    """How many cells have each state, in all the windows of a table of pattern counts."""
    by_place = (patterns.reshape(-1, states, place).sum(axis=(0, 2)) for place in places(states).flat)
    return np.asarray(sum(by_place), np.int64)


def unpack(blocks: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The cells of a grid of blocks, which lies along the first two axes."""
    cells = np.empty((2 * blocks.shape[0], 2 * blocks.shape[1], *blocks.shape[2:]), np.uint8)
    for child in range(4):
        cells[child // 2 :: 2, child % 2 :: 2] = (blocks >> 2 * child) & 3
    return cells


def pack(cells: NDArray[Any]) -> NDArray[np.uint8]:
    blocks = cells[::2, ::2] | cells[::2, 1::2] << 2 | cells[1::2, ::2] << 4 | cells[1::2, 1::2] << 6
    return np.asarray(blocks, np.uint8)


def every_block(states: int) -> NDArray[np.uint8]:
    """The blocks whose cells are the digits of 0, 1, 2 and so on."""
    return np.array([a << 6 | b << 4 | c << 2 | d for a, b, c, d in np.ndindex((states,) * 4)], np.uint8)


def is_free(blocks: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return np.asarray((blocks != 0) & (blocks != FILLED))


def free_values(states: int) -> NDArray[np.uint8]:
    """The blocks that a grey parent may have, rising."""
    every = every_block(states)
    return every[is_free(every)]


def window_patterns(cells: NDArray[np.uint8], states: int, spacing: int = 1) -> NDArray[np.uint16]:
    """The pattern of every 3×3 window along the first two axes, whose cells lie `spacing` apart."""
    one, two = spacing, 2 * spacing
    triples = cells[:, :-two] + states * (cells[:, one:-one] + states * cells[:, two:])
    wide = triples.astype(np.uint16)
    return np.asarray(wide[:-two] + states**3 * (wide[one:-one] + states**3 * wide[two:]), np.uint16)


def window_bins(cells: NDArray[np.uint8], states: int) -> NDArray[np.int64]:
    """The bin of every window in a stack of patches (rows, columns, patch) that start at a block."""
    patterns = window_patterns(cells, states)
    y, x = np.arange(patterns.shape[0])[:, None], np.arange(patterns.shape[1])
    return np.asarray((y % 2 * 2 + x % 2)[..., None] * states**9 + patterns, np.int64)


def patches(blocks: NDArray[np.uint8], y: NDArray[Any], x: NDArray[Any], side: int) -> NDArray[np.uint8]:
    """The cells of the squares of blocks that start at each (y, x), as (rows, columns, patch)."""
    steps = np.arange(side)[:, None]
    rows, columns = (y + steps) % blocks.shape[0], (x + steps) % blocks.shape[1]
    return unpack(blocks[rows[:, None], columns[None, :]])


def counted_windows(
    y: NDArray[Any], x: NDArray[Any], shape: tuple[int, ...], rows: int, columns: int
) -> NDArray[np.bool_]:
    """Which of the 4×4 windows that hold each block lie in the top left part that is counted."""
    quad = np.array([-1, -1, 0, 0])[:, None]
    return np.asarray(((y + quad) % shape[0] < rows)[:, None] & ((x + quad) % shape[1] < columns))


def recount(
    counts: NDArray[np.uint64],
    counted: NDArray[np.bool_],
    old: tuple[NDArray[Any], NDArray[Any]],
    new: tuple[NDArray[Any], NDArray[Any]],
    states: int,
) -> None:
    """Move the counts from the blocks' old bins and cells to their new ones."""
    totals, moved = counts[0].view(np.int64), counted & (old[0] != new[0])
    for sign, (bins, cells) in ((-1, old), (1, new)):
        np.add.at(totals, bins[moved], sign)
        totals[-states:] += sign * np.bincount(cells[:, :, counted[-1, -1]].ravel(), minlength=states)
