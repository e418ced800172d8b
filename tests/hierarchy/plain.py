"""The definitions of docs/method.md, written as loops over cells."""

import numpy as np


def to_blocks(cells):
    return sum(cells[k // 2 :: 2, k % 2 :: 2] << 2 * k for k in range(4)).astype(np.uint8)


def to_cells(blocks):
    y, x = np.indices(2 * np.array(blocks.shape))
    return (blocks[y // 2, x // 2] >> 2 * (y % 2 * 2 + x % 2)) & 3


def parents(cells):
    """Campaigne 2012, Eq. 3.6."""
    four = np.array([cells[k // 2 :: 2, k % 2 :: 2] for k in range(4)])
    return np.where((four == four[0]).all(axis=0), four[0], 2)


def bins(cells, states):
    """The bin of the window whose top left is at each cell of a periodic grid, on the first two axes."""
    cells = cells.astype(np.int64)
    y, x = np.indices(cells.shape)[:2]
    pattern = sum(np.roll(cells, (-(k // 3), -(k % 3)), (0, 1)) * states**k for k in range(9))
    return (y % 2 * 2 + x % 2) * states**9 + pattern


def tallies(cells, states, counted):
    """The patterns and states in the top left `counted` blocks."""
    part = np.s_[: 2 * counted[0], : 2 * counted[1]]
    patterns = np.bincount(bins(cells, states)[part].ravel(), minlength=4 * states**9)
    return np.concatenate([patterns, np.bincount(cells[part].ravel(), minlength=states)])
