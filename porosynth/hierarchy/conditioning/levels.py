"""Build a map's pyramid lazily, so that a window of one level can be read without making the rest."""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.io.boxes import Box, Boxed, box_of, relative, shape_in, split
from porosynth.threads import for_each

# A level of up to this many cells is kept once most of it is asked for. Any level is made so many at a time.
KEPT, _AT_ONCE = 1 << 25, 1 << 17

# Cells that lie further apart than this are read as separate boxes.
_GAP = 64

Resampling: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]


class Excerpt(NamedTuple):
    """Holds the `values` (channel, ...) that a window needs of a level.

    Along each axis, `places` has where the window's cells are in the values, and `inside` has whether they
    lie within the data at all.
    """

    values: NDArray[Any]
    places: Sequence[NDArray[Any]]
    inside: Sequence[NDArray[np.bool_]] = ()

    def dense(self) -> NDArray[Any]:
        """Return the values of all the window's cells, as (channel, cells...)."""
        values = self.values
        for axis, along in enumerate(self.places, start=1):
            values = values.take(along, axis)
        return values


class PyramidLevel:
    """Represents channels over a grid. `make` gives any box of them, from the `source` level if any."""

    def __init__(
        self, shape: Shape, make: Callable[[Box], NDArray[Any]], source: "PyramidLevel | None"
    ) -> None:
        self.shape, self._make, self._source = shape, make, source
        self._whole: NDArray[Any] | None = None

    @classmethod
    def of(cls, array: Boxed, channels: bool = True) -> "PyramidLevel":
        """Return the level that an array holds. An array without an axis of `channels` is one channel."""
        if channels:
            level = cls(array.shape[1:], lambda box: np.asarray(array[slice(0, array.shape[0]), *box]), None)
        else:
            level = cls(array.shape, lambda box: np.asarray(array[box])[None], None)
        if isinstance(array, np.ndarray):
            level._whole = np.ascontiguousarray(array if channels else array[None])
        return level

    def coarser(self, step: Resampling, axes: Sequence[bool] | bool = True, rim: int = 0) -> "PyramidLevel":
        """Return the level that `step` makes by halving these axes.

        Each of its cells reads `rim` more around it.
        """
        factors = [2 if halved else 1 for halved in np.broadcast_to(axes, len(self.shape))]

        def make(box: Box) -> NDArray[Any]:
            wider = tuple(slice(max(0, along.start - rim), along.stop + rim) for along in box)
            sides = zip(wider, factors, self.shape, strict=True)
            finer = self.box(tuple(slice(f * at.start, min(f * at.stop, side)) for at, f, side in sides))
            return step(finer)[:, *relative(box, wider)]

        return PyramidLevel(
            tuple(-(-side // f) for side, f in zip(self.shape, factors, strict=True)), make, self
        )

    def finer(self, step: Resampling, axes: Sequence[bool]) -> "PyramidLevel":
        """Return the level that `step` makes by doubling these axes, from each cell and those beside it."""
        factors = [2 if doubled else 1 for doubled in axes]

        def make(box: Box) -> NDArray[Any]:
            sides = zip(box, factors, self.shape, strict=True)
            read = tuple(slice(max(0, at.start // f - 1), min(at.stop // f + 2, n)) for at, f, n in sides)
            made = tuple(slice(f * at.start, f * at.stop) for at, f in zip(read, factors, strict=True))
            return step(self.box(read))[:, *relative(box, made)]

        return PyramidLevel(tuple(side * f for side, f in zip(self.shape, factors, strict=True)), make, self)

    def box(self, box: Box) -> NDArray[Any]:
        """Return the values in a box, as (channel, cells...)."""
        if self._whole is not None:
            return self._whole[:, *box]
        first, *others = split(box, _AT_ONCE if self._source else KEPT)
        if not others:
            return self._make(box)
        made = self._make(first)
        found = np.empty((len(made), *shape_in(box)), made.dtype)
        found[:, *relative(first, box)] = made
        for_each(lambda part: np.copyto(found[:, *relative(part, box)], self._make(part)), others)
        return found

    def whole(self) -> NDArray[Any]:
        """Return all the values, and keep them."""
        if self._whole is None:
            if self._source and prod(self._source.shape) <= KEPT:
                self._source.whole()
            self._whole = np.ascontiguousarray(self.box(box_of(self.shape)))
        return self._whole

    def forget(self) -> None:
        """Free the values that `whole` has kept."""
        self._whole = None

    def excerpt(self, index: Sequence[NDArray[Any]]) -> Excerpt:
        """Return what is needed to read the cells at these places along each axis."""
        wanted = [np.unique(along) for along in index]
        if self._whole is not None or prod(self.shape) <= min(KEPT, 2 * prod(map(len, wanted))):
            return Excerpt(self.whole(), index)
        runs = [np.split(np.arange(len(at)), 1 + np.flatnonzero(np.diff(at) > _GAP)) for at in wanted]
        found = None
        for run in product(*runs):
            for part in split(tuple(slice(int(at[0]), int(at[-1]) + 1) for at in run), _AT_ONCE):
                cells = [along[at] for along, at in zip(wanted, part, strict=True)]
                made = self.box(tuple(slice(int(at[0]), int(at[-1]) + 1) for at in cells))
                if made.shape[1:] != shape_in(part):
                    made = Excerpt(made, [at - at[0] for at in cells]).dense()
                found = np.empty((len(made), *map(len, wanted)), made.dtype) if found is None else found
                found[:, *part] = made
        return Excerpt(np.asarray(found), list(map(np.searchsorted, wanted, index)))
