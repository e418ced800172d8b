"""Lays a grid out for the kernels, as ``kernels/lattice.h`` describes."""

from collections.abc import Iterable, Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.colouring import Run, colours_for, periods_for
from porosynth.mrf.kernels.lattice import SEGMENT, Layout, items_of
from porosynth.mrf.neighbourhood import Lags, Shape, three_axes


class Lattice:
    """The layout of a grid whose cells read these lags. A free grid's margin holds the value `facies`."""

    def __init__(
        self, shape: Shape, lags: Lags, facies: int, *, periodic: bool, coloured: bool = True
    ) -> None:
        self.shape, self.facies, self.periodic = shape, facies, periodic
        self.states = facies + (not periodic or not coloured)
        self.cell = np.dtype(np.uint8 if self.states <= 256 else np.uint16)
        # Kernels work along rows, so a grid with short rows is turned.
        longest = int(np.argmax(shape))
        turned = coloured and shape[2] < min(256, shape[longest] / 2)
        self._axes = [*(a for a in range(3) if a != longest), longest] if turned else [0, 1, 2]
        self._size = three_axes([shape[axis] for axis in self._axes])
        self._reach: list[int] = np.abs(lags[:, self._axes]).max(axis=0, initial=0).tolist()
        self._wrapping = self._reach if periodic else [0, 0, 0]
        self._periods = periods_for(lags[:, self._axes]) if coloured else [1, 1, 1]

        (slabs, rows, columns), period = self._size, self._periods[2]
        lead = -(-self._reach[2] // period) * period
        plane = -(-(lead + columns + self._reach[2]) // period)
        self._padded = (slabs + 2 * self._reach[0], rows + 2 * self._reach[1], period, plane)
        slab, row = prod(self._padded[1:]), period * plane
        origin = self._reach[0] * slab + self._reach[1] * row
        self.layout = Layout(self._size, three_axes(self._wrapping), (slab, row), origin, period, plane, lead)
        # The lanes past a row's last site read on, and what they find is ignored.
        self.length = prod(self._padded) + SEGMENT

    def colours(self) -> NDArray[np.int64]:
        return _as_table(colours_for(self._size, self._periods, self._wrapping))

    def planes(self) -> NDArray[np.int64]:
        """The fewest "colours" that cover the grid, for kernels that only read."""
        return _as_table(colours_for(self._size, [1, 1, self.layout.period], [0, 0, 0]))

    def neighbours(self, listed: NDArray[np.int64]) -> NDArray[np.int64]:
        """Rows of z, y, x, weight, wanted as the kernels' rows of offset, residue, weight, wanted."""
        z, y, x = listed[:, self._axes].T
        layout = self.layout
        places, residue = np.divmod(x, layout.period)
        offset = z * layout.stride[0] + y * layout.stride[1] + residue * layout.plane + places
        rows = np.column_stack([offset, residue, listed[:, 3:]])
        return rows if len(rows) else np.zeros((1, 4), np.int64)

    def spread(self, grid: NDArray[Any], dtype: np.dtype[Any] | None = None) -> NDArray[np.uint8]:
        """The bytes of the cells, margin included."""
        dtype = dtype or self.cell
        cells = np.full(
            self.length, self.facies if self.states > self.facies and dtype == self.cell else 0, dtype
        )
        margins = [(reach, reach) for reach in self._wrapping]
        source = np.pad(grid.transpose(self._axes), margins, "wrap")
        for plane, columns in self._planes(cells, self._wrapping):
            plane[...] = source[..., columns]
        return cells.view(np.uint8)

    def gather(self, cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The grid that these bytes hold."""
        grid = np.empty(self.shape, np.uint8)
        for plane, columns in self._planes(cells.view(self.cell), [0, 0, 0]):
            grid.transpose(self._axes)[..., columns] = plane
        return grid

    def _planes(self, cells: NDArray[Any], margin: list[int]) -> Iterator[tuple[NDArray[Any], slice]]:
        """Each plane's part of the grid with this much margin, and the columns that it holds."""
        z, y = (slice(self._reach[a] - margin[a], self._reach[a] + self._size[a] + margin[a]) for a in (0, 1))
        planes = cells[:-SEGMENT].reshape(self._padded)[z, y]
        period, width = self.layout.period, self._size[2] + 2 * margin[2]
        for column in range(min(period, width)):
            place, residue = divmod(self.layout.lead - margin[2] + column, period)
            count = len(range(column, width, period))
            yield planes[:, :, residue, place : place + count], slice(column, None, period)


def _as_table(colours: Iterable[tuple[Run, ...]]) -> NDArray[np.int64]:
    """Rows of the kernels' ``Colour``. Items are numbered on from colour to colour, for their randomness."""
    runs = np.array(colours, np.int64)
    table = np.column_stack([runs[:, :, 0], runs[:, :2, 1], runs[:, :, 2], np.zeros(len(runs), np.int64)])
    table[1:, -1] = items_of(table, turns=1).cumsum()[:-1]
    return table
