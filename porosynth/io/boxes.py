"""Large arrays are read a box at a time, so that they need not fit in memory."""

from collections.abc import Callable, Iterator
from itertools import product
from math import prod
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.threads import for_each

# A box has a slice for each axis, each with its start and its stop.
Box: TypeAlias = tuple[slice, ...]


class Boxed(Protocol):
    """An array of this kind returns a NumPy array for a box, as NumPy's and Zarr's arrays do."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, box: Any, /) -> Any: ...


def box_of(shape: tuple[int, ...]) -> Box:
    """Return the box that covers a whole array."""
    return tuple(slice(0, side) for side in shape)


def shape_in(box: Box) -> tuple[int, ...]:
    """Return the shape of a box."""
    return tuple(along.stop - along.start for along in box)


def relative(box: Box, outer: Box) -> Box:
    """Return `box` in the coordinates of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def middle(shape: tuple[int, ...], most: int) -> Box:
    """Return a centred box of at most `most` cells."""
    sides = list(shape)
    while prod(sides) > most:
        sides[sides.index(max(sides))] //= 2
    return tuple(
        slice((whole - side) // 2, (whole + side) // 2) for whole, side in zip(shape, sides, strict=True)
    )


def tiles_of(shape: tuple[int, ...], sides: tuple[int, ...]) -> list[Box]:
    """Return the boxes with these sides that cover a shape. Those at the far ends may be smaller."""
    spans = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    ]
    return list(product(*spans))


def tiles_in(box: Box, sides: tuple[int, ...]) -> Iterator[Box]:
    """Yield the boxes with these sides that cover a box."""
    for tile in tiles_of(shape_in(box), sides):
        yield tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(tile, box, strict=True))


def split(box: Box, most: int) -> Iterator[Box]:
    """Yield parts of a box with at most `most` cells each, by halving its longest side."""
    sides = shape_in(box)
    if prod(sides) <= most:
        yield box
        return
    axis = sides.index(max(sides))
    middle = box[axis].start + sides[axis] // 2
    for half in (slice(box[axis].start, middle), slice(middle, box[axis].stop)):
        yield from split((*box[:axis], half, *box[axis + 1 :]), most)


def bands(array: Boxed, cells: int | None = None) -> Iterator[NDArray[Any]]:
    """Yield an array in bands along its first axis, each of about `cells` cells and at least one slice.

    By default the bands of a stored array are thick, since its chunks are decompressed anew for each.
    """
    if cells is None:
        cells = 1 << 22 if isinstance(array, np.ndarray) else 1 << 26
    step = max(1, cells // max(1, prod(array.shape[1:])))
    for box in tiles_of(array.shape, (step, *(max(1, side) for side in array.shape[1:]))):
        yield np.asarray(array[box])


class Scattered:
    """This `Boxed` array holds `values` at the sorted flat indices `cells`, and `fill` elsewhere."""

    def __init__(self, shape: tuple[int, ...], cells: NDArray[Any], values: NDArray[Any], fill: int) -> None:
        self.shape, self.dtype, self._values, self._fill = shape, values.dtype, values, fill
        self._places = np.array(np.unravel_index(cells, shape))

    def __getitem__(self, box: Box) -> NDArray[Any]:
        near = slice(*np.searchsorted(self._places[0], [box[0].start, box[0].stop]))
        places = self._places[:, near] - np.array([[along.start] for along in box])
        inside = ((places >= 0) & (places < np.array(shape_in(box))[:, None])).all(axis=0)
        found = np.full(shape_in(box), self._fill, self.dtype)
        found[tuple(places[:, inside])] = self._values[near][inside]
        return found


class Converted:
    """This `Boxed` array holds the bytes that `convert` makes of the cells of another."""

    dtype = np.dtype(np.uint8)

    def __init__(self, source: Boxed, convert: Callable[[NDArray[Any]], NDArray[np.uint8]]) -> None:
        self.shape, self._source, self._convert = source.shape, source, convert

    def __getitem__(self, box: Box) -> NDArray[np.uint8]:
        source = np.asanyarray(self._source[box])
        found, step = np.empty(source.shape, np.uint8), max(1, (1 << 18) // max(1, prod(source.shape[1:])))
        parts = (slice(top, top + step) for top in range(0, len(source), step))
        for_each(lambda part: np.copyto(found[part], self._convert(source[part])), parts)
        return found
