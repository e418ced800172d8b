"""What the thesis's energies compare: local patterns, two-point correlations and chord lengths.

A sample is periodic. A training image is not, and gives only what lies wholly within it.
"""

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.windows import square

Cells = NDArray[np.uint8]
Floats = NDArray[np.float64]


def local_patterns(
    cells: Cells, free: NDArray[np.bool_], states: int, periodic: bool
) -> tuple[NDArray[np.uint16], Floats]:
    """Each window's pattern, and the counts of those that hold a free cell (Eq. 4.7)."""
    cells, near = (np.pad(grid, int(periodic), "wrap") for grid in (cells, free.astype(np.uint8)))
    patterns = np.ascontiguousarray(square(states).read(cells))
    return patterns, np.bincount(patterns[square(2).read(near) > 0], minlength=states**9).astype(float)


def two_point(cells: Cells, states: int, reach: int, periodic: bool) -> Floats:
    """By state, axis and lag from 1: the share of pairs whose cells both have the state (Eq. 2.18)."""
    shares = np.zeros((states, 2, reach))
    for state, axis, lag in np.ndindex(shares.shape):
        mask = np.moveaxis(cells == state, axis, 0)
        shares[state, axis, lag] = (mask & np.roll(mask, lag + 1, 0))[0 if periodic else lag + 1 :].mean()
    return shares


def chords(cells: Cells, states: int, reach: int, periodic: bool) -> tuple[Floats, Floats]:
    """By state and axis: the number of chords of each length from 1 to `reach`, and that of all chords."""
    counts = np.zeros((states, 2, reach + 2))
    for axis, lines in enumerate((cells.T, cells)):
        side = lines.shape[1]
        lines = np.tile(lines, 1 + 2 * periodic)
        line, start = np.nonzero(lines[:, 1:] != lines[:, :-1])
        kept = (line[1:] == line[:-1]) & (start[:-1] < side)
        held = lines[line[:-1], start[:-1] + 1][kept]
        np.add.at(counts[:, axis], (held, np.diff(start)[kept].clip(max=reach + 1)), 1)
    return np.ascontiguousarray(counts[..., 1:-1]), counts.sum(axis=2)
