"""Lay a grid out in memory for the kernels, as ``kernels/mrf/lattice.h`` describes."""

from collections.abc import Iterable, Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.colouring import Run, colours_for, periods_for
from porosynth.mrf.kernels.lattice import SEGMENT, Layout, items_of
from porosynth.mrf.neighbourhood import Lags, Shape, three_axes

# A plane may grow by this fraction, to a whole number of segments.
_MOST_PADDING = 0.25


class Lattice:
    """A lattice is the memory layout of a grid whose cells have neighbours at the given lags.

    Each row is split into planes by x modulo the colouring's period, so that the cells of one colour are
    adjacent in memory. A margin surrounds the grid. It repeats the far side of a periodic grid, and otherwise
    holds the extra state `facies`, which means "empty". A sequential simulation is not `coloured`, and uses
    that state for the cells that it has yet to visit.
    """

    def __init__(
        self, shape: Shape, lags: Lags, facies: int, *, periodic: bool, coloured: bool = True
    ) -> None:
        self.shape, self.facies, self.periodic = shape, facies, periodic
        self.states = facies if periodic and coloured else facies + 1
        self.cell = np.dtype(np.uint8 if self.states <= 256 else np.uint16)
        # Kernels are vectorised along rows, so a grid with short rows is transposed.
        longest = int(np.argmax(shape))
        transposed = coloured and shape[2] < min(256, shape[longest] / 2)
        self._axes = [*(a for a in range(3) if a != longest), longest] if transposed else [0, 1, 2]
        self._size = three_axes([shape[axis] for axis in self._axes])
        self._reach: list[int] = np.abs(lags[:, self._axes]).max(axis=0, initial=0).tolist()
        self._wrapping = self._reach if periodic else [0, 0, 0]
        self._periods = periods_for(lags[:, self._axes]) if coloured else [1, 1, 1]

        (slabs, rows, columns), period = self._size, self._periods[2]
        lead = -(-self._reach[2] // period) * period
        plane = -(-(lead + columns + self._reach[2]) // period)
        # A CPU reads a segment faster from within one cache line, so align them if that costs little.
        plane += padding if (padding := -plane % SEGMENT) <= _MOST_PADDING * plane else 0
        self._start: int = -(lead // period) % SEGMENT
        self._padded = (slabs + 2 * self._reach[0], rows + 2 * self._reach[1], period, plane)
        slab, row = prod(self._padded[1:]), period * plane
        origin = self._start + self._reach[0] * slab + self._reach[1] * row
        self.layout = Layout(self._size, three_axes(self._wrapping), (slab, row), origin, period, plane, lead)
        # Vector lanes read beyond a row's last site, so the array ends in a spare segment.
        self.length: int = self._start + prod(self._padded) + SEGMENT

    def colours(self) -> NDArray[np.int64]:
        """Return the table of colours, which a sweep updates one after another."""
        return _as_table(colours_for(self._size, self._periods, self._wrapping))

    def planes(self) -> NDArray[np.int64]:
        """Return the planes as a table of colours. They cover the grid for kernels that only read."""
        return _as_table(colours_for(self._size, [1, 1, self.layout.period], [0, 0, 0]))

    def neighbours(self, listed: NDArray[np.int64]) -> NDArray[np.int64]:
        """Convert rows of (z, y, x, weight, wanted) to the table that ``kernels/mrf/terms.h`` reads."""
        if not len(listed):
            return np.zeros((4 + self.layout.period, 1), np.int64)
        (z, y, x), (weights, wanted) = listed[:, self._axes].T, listed[:, 3:].T
        planes, numbers = np.arange(self.layout.period)[:, None], np.arange(len(listed))
        offsets = self.layout.place_of(z, y, planes + x) - self.layout.place_of(0, 0, planes)
        breaks = (np.diff(weights) != 0) | (wanted[1:] >= 0) | (wanted[:-1] >= 0)
        ends = np.append(1 + np.flatnonzero(breaks), len(listed))
        runs = ends[np.searchsorted(ends, numbers, side="right")] - numbers
        runs = np.minimum(runs, max(1, 255 // max(1, self.states - 1)))
        return np.vstack([np.full(len(listed), len(listed)), runs, weights, wanted, offsets])

    def spread(self, grid: NDArray[Any], dtype: np.dtype[Any] | None = None) -> NDArray[np.uint8]:
        """Return the bytes of a grid in this layout, with its margin filled in."""
        dtype = dtype or self.cell
        has_empty_margin = self.states > self.facies and dtype == self.cell
        cells = np.full(self.length, self.facies if has_empty_margin else 0, dtype)
        margins = [(reach, reach) for reach in self._wrapping]
        source = np.pad(grid.transpose(self._axes), margins, "wrap")
        for plane, columns in self._planes(cells, self._wrapping):
            plane[...] = source[..., columns]
        return cells.view(np.uint8)

    def gather(self, cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return the grid that these bytes hold. This is the inverse of `spread`."""
        grid = np.empty(self.shape, np.uint8)
        for plane, columns in self._planes(cells.view(self.cell), [0, 0, 0]):
            grid.transpose(self._axes)[..., columns] = plane
        return grid

    def _planes(self, cells: NDArray[Any], margin: list[int]) -> Iterator[tuple[NDArray[Any], slice]]:
        """Yield a view of each plane with this much of its margin, and the grid's columns that it holds."""
        z, y = (slice(self._reach[a] - margin[a], self._reach[a] + self._size[a] + margin[a]) for a in (0, 1))
        planes = cells[self._start : -SEGMENT].reshape(self._padded)[z, y]
        period, width = self.layout.period, self._size[2] + 2 * margin[2]
        for column in range(min(period, width)):
            place, residue = divmod(self.layout.lead - margin[2] + column, period)
            count = len(range(column, width, period))
            yield planes[:, :, residue, place : place + count], slice(column, None, period)


def _as_table(colours: Iterable[tuple[Run, ...]]) -> NDArray[np.int64]:
    """Return the colours as rows of the kernels' ``Colour`` struct.

    Work items are numbered on from one colour to the next, so that each has random numbers of its own.
    """
    runs = np.array(colours, np.int64)
    table = np.column_stack([runs[:, :, 0], runs[:, :2, 1], runs[:, :, 2], np.zeros(len(runs), np.int64)])
    table[1:, -1] = items_of(table, turns=1).cumsum()[:-1]
    return table
