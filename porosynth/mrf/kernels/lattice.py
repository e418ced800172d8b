"""Address a random field's sites and neighbours, as ``lattice.h`` and ``terms.h`` in ``kernels/mrf`` do."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from porosynth.backends.philox import random_words

Ints: TypeAlias = NDArray[np.int64]

SEGMENT = 32

# A batch has enough sites to hide Python's overhead, and few enough to stay in the cache.
_BATCH = 1 << 14


class Layout(NamedTuple):
    """Says how a grid and its margin lie in memory. ``kernels/mrf/lattice.h`` explains the fields."""

    size: tuple[int, ...]
    repeated: tuple[int, ...]
    stride: tuple[int, ...]
    origin: int
    period: int
    plane: int
    lead: int

    def as_array(self) -> Ints:
        """Return the fields as the flat array that kernels take."""
        scalars = (self.origin, self.period, self.plane, self.lead)
        return np.array([*self.size, *self.repeated, *self.stride, *scalars], np.int64)

    @classmethod
    def of(cls, array: Ints) -> "Layout":
        """Return the layout whose `as_array` this is."""
        values = tuple(array.tolist())
        return cls(values[:3], values[3:6], values[6:8], *values[8:])

    def place_of(self, z: Any, y: Any, x: Any) -> Any:
        """Return the index in memory of the cells at these coordinates."""
        place, residue = divmod(x + self.lead, self.period)
        return self.origin + z * self.stride[0] + y * self.stride[1] + residue * self.plane + place


class Sites(NamedTuple):
    """Holds a batch of one colour's sites, with the item and the segment of it that each belongs to."""

    coordinates: tuple[Ints, ...]
    at: Ints
    residue: int
    item: Ints
    slot: Ints


def items_of(colours: Ints, turns: int) -> Ints:
    """Return the number of items of a launch over each colour, if each has `turns` segments."""
    segments = colours[:, 5] * colours[:, 6] * -(-colours[:, 7] // SEGMENT)
    return np.asarray(-(-segments // turns) * SEGMENT)


def batches(layout: Layout, colour: Ints, slots: int) -> Iterator[Sites]:
    """Yield the sites of one colour, a batch at a time."""
    z0, y0, x0, z_step, y_step, slabs, rows, columns, first_item = colour.tolist()
    total = slabs * rows * columns
    for start in range(0, total, _BATCH):
        row, site = np.divmod(np.arange(start, min(total, start + _BATCH)), columns)
        group, slot = np.divmod(row * -(-columns // SEGMENT) + site // SEGMENT, slots)
        where = (z0 + row // rows * z_step, y0 + row % rows * y_step, x0 + site * layout.period)
        item = first_item + group * SEGMENT + site % SEGMENT
        yield Sites(where, layout.place_of(*where), x0 % layout.period, item, slot)


def store(cells: NDArray[Any], layout: Layout, coordinates: tuple[Ints, ...], states: ArrayLike) -> None:
    """Write the sites' states, and their copies in the margin."""
    choices = []
    for along, size, repeated in zip(coordinates, layout.size, layout.repeated, strict=True):
        repeat = size * (along < repeated) - size * (along >= size - repeated)
        choices.append((along, along + repeat) if np.any(repeat) else (along,))
    for copy in product(*choices):
        cells[layout.place_of(*copy)] = states


def words_of(item: Ints, draw: ArrayLike, seed: int, realization: int, sweep: int) -> Ints:
    """Return the `draw`th four random words of each item, along a new first axis."""
    return random_words((item & 0xFFFFFFFF, item >> 32 | np.asarray(draw) << 16, sweep, realization), seed)


def neighbours_of(table: Ints, residue: int) -> Ints:
    """Return the neighbours' offsets from a site in this plane, their weights, and the states they want."""
    return table[[4 + residue, 2, 3]]


def read_codes(cells: NDArray[Any], sites: Sites, neighbours: Ints, term: Ints) -> Ints:
    """Return the row of a term's table that each site's neighbours select."""
    begin, end, _, last_code = term.tolist()
    code = np.zeros(len(sites.at), np.int64)
    for offset, weight, wanted in neighbours_of(neighbours, sites.residue).T[begin:end].tolist():
        cell = cells[sites.at + offset]
        code += np.int64(weight) * cell if wanted < 0 else cell != wanted
    return np.asarray(np.minimum(code, last_code))


def read_counted_codes(
    cells: NDArray[Any], sites: Sites, neighbours: Ints, places: NDArray[np.uint8]
) -> Ints:
    """Return the row that each site's neighbours select, by how many of them hold each state."""
    offsets, _, _ = neighbours_of(neighbours, sites.residue)
    around, code = cells[sites.at + offsets[:, None]], np.zeros(len(sites.at), np.int64)
    for state, (low, high) in enumerate(places.astype(np.int64)):
        code += (high << 8 | low)[(around <= state).sum(axis=0)]
    return code
