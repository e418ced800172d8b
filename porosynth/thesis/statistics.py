"""Measure what the thesis's energies compare: local patterns, two-point correlations and chord lengths.

A sample is periodic. A training image is not, so only what lies wholly within it is counted.
"""

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.windows import square

Cells = NDArray[np.uint8]
Floats = NDArray[np.float64]


def local_patterns(
    cells: Cells, free: NDArray[np.bool_], states: int, periodic: bool
) -> tuple[NDArray[np.uint16], Floats]:
    """Return each 3×3 window's pattern, and the histogram of those with a free cell (Eq. 4.7)."""
    margin = 1 if periodic else 0
    cells, free_cells = np.pad(cells, margin, "wrap"), np.pad(free.astype(np.uint8), margin, "wrap")
    patterns = np.ascontiguousarray(square(states).read(cells))
    return patterns, np.bincount(patterns[square(2).read(free_cells) > 0], minlength=states**9).astype(float)


def two_point(cells: Cells, states: int, reach: int, periodic: bool) -> Floats:
    """Return the fraction of pairs that lie in one state, by state, axis and lag from 1 (Eq. 2.18)."""
    fractions = np.zeros((states, 2, reach))
    for state, axis, lag in np.ndindex(fractions.shape):
        mask = np.moveaxis(cells == state, axis, 0)
        fractions[state, axis, lag] = (mask & np.roll(mask, lag + 1, 0))[0 if periodic else lag + 1 :].mean()
    return fractions


def chords(cells: Cells, states: int, reach: int, periodic: bool) -> tuple[Floats, Floats]:
    """Count chords by state and axis. Return the count of each length from 1 to `reach`, and the total."""
    counts = np.zeros((states, 2, reach + 2))
    for axis, lines in enumerate((cells.T, cells)):
        side = lines.shape[1]
        # Repeating a periodic line lets the chords that wrap around it be read in one piece.
        lines = np.tile(lines, 3 if periodic else 1)
        line, start = np.nonzero(lines[:, 1:] != lines[:, :-1])
        kept = (line[1:] == line[:-1]) & (start[:-1] < side)
        chord_states = lines[line[:-1], start[:-1] + 1][kept]
        np.add.at(counts[:, axis], (chord_states, np.diff(start)[kept].clip(max=reach + 1)), 1)
    return np.ascontiguousarray(counts[..., 1:-1]), counts.sum(axis=2)
