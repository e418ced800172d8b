"""Read a map, which covers a sample at its resolution or a coarser one, at any scale."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.levels import Excerpt, PyramidLevel
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.io.boxes import Boxed

# A fraction is stored as a byte, of which this value is 1.
FULL = 255


class Map:
    """Covers a sample of this `shape` with `values` (channel, cells...), each `factors` pixels wide.

    If the map `averages`, it is smoothed to the scale at which it is read. A map of labels does not.
    """

    def __init__(self, values: Boxed, factors: Shape, shape: Shape, averages: bool = True) -> None:
        self.values, self.factors, self.shape, self._averages = values, factors, shape, averages
        self._levels: dict[tuple[float, ...], PyramidLevel] = {factors: PyramidLevel.of(values)}

    def with_values(self, values: Boxed) -> "Map":
        """Return the same map with its values held elsewhere, such as in a store."""
        return Map(values, self.factors, self.shape, self._averages)

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, (self.values, self.factors, self.shape, self._averages)

    def read(self, places: Sequence[NDArray[Any]], sides: Shape, padded: Shape) -> Excerpt:
        """Return the map for the boxes of `sides` pixels at these places, in a grid of `padded` pixels."""
        level, factors = self._level_for(sides)
        axes = zip(places, sides, self.shape, padded, factors, strict=True)
        return level.excerpt(
            [
                (nearest_inside(place * side + side // 2, length, whole) // factor).astype(np.intp)
                for place, side, length, whole, factor in axes
            ]
        )

    def over(self, places: Sequence[NDArray[Any]], sides: Shape) -> NDArray[np.uint8]:
        """Return the values for such boxes that touch the sample.

        Boxes past the map's end repeat its last cells.
        """
        far = tuple(4 * (length + side) for length, side in zip(self.shape, sides, strict=True))
        return self.read(places, sides, far).dense()

    def means(self, places: Sequence[NDArray[Any]], sides: Shape) -> NDArray[Any]:
        """Return what `over` does, but exactly where the boxes cut across the cells of a coarse map."""
        if all(f < tuning.FINE_MAP_CELL or f == side for f, side in zip(self.factors, sides, strict=True)):
            return self.over(places, sides)
        edges = [
            np.minimum(np.array([place, place + 1]) * side, length)
            for place, side, length in zip(places, sides, self.shape, strict=True)
        ]
        ends = [(along - [[0], [1]]) // factor for along, factor in zip(edges, self.factors, strict=True)]
        cells = [np.unique(along[:1] + np.arange(np.ptp(along, axis=0).max() + 1)[:, None]) for along in ends]
        cells = [along[along < count] for along, count in zip(cells, self.values.shape[1:], strict=True)]
        sums: NDArray[Any] = self._levels[self.factors].excerpt(cells).dense()
        # The sums are whole numbers, so that a box has one mean whatever window it is read in.
        for axis, factor in enumerate(self.factors):
            along, cell = np.moveaxis(sums, 1 + axis, -1), np.searchsorted(cells[axis], ends[axis])
            before = along.cumsum(axis=-1, dtype=np.int64) - along
            totals = factor * before[..., cell] + along[..., cell] * (edges[axis] - ends[axis] * factor)
            sums = np.moveaxis(totals[..., 1, :] - totals[..., 0, :], -1, 1 + axis)
        return np.asarray(sums / reduce(np.multiply.outer, [last - first for first, last in edges]))

    def _level_for(self, sides: Shape) -> tuple[PyramidLevel, tuple[float, ...]]:
        """Return the level that best suits boxes of `sides` pixels, and the size of its cells in pixels."""
        factors = tuple[float, ...](self.factors)
        level = self._levels[factors]
        while self._averages and any(axes := [2 * f <= side for f, side in zip(factors, sides, strict=True)]):
            factors = tuple(f * 2 if halved else f for f, halved in zip(factors, axes, strict=True))
            level = self._levels.setdefault(factors, level.coarser(partial(_halved, axes=axes), axes))
        for _ in range(tuning.MOST_DOUBLINGS if self._averages else 0):
            axes = [f >= 2 * side and n > 1 for f, side, n in zip(factors, sides, level.shape, strict=True)]
            if any(axes):
                factors = tuple(f / 2 if doubled else f for f, doubled in zip(factors, axes, strict=True))
                level = self._levels.setdefault(factors, level.finer(partial(_doubled, axes=axes), axes))
        return level, factors


def nearest_inside(places: NDArray[Any], length: int, period: int) -> NDArray[Any]:
    """Move each place in the padding of a periodic axis to the nearer end of its `length`."""
    return np.where(2 * places >= length + period, 0, np.minimum(places, length - 1))


def paired(values: NDArray[Any], axis: int, dtype: Any, repeat_last: bool = False) -> NDArray[Any]:
    """Return the sums of pairs of neighbours along an axis. An odd last one counts twice if `repeat_last`."""
    before, size = (slice(None),) * axis, values.itemsize
    if values.shape[axis] % 2:
        last = values[*before, -1:]
        values = np.concatenate([values, last if repeat_last else np.zeros_like(last)], axis)
    if axis < values.ndim - 1 or size > 4 or values.dtype != dtype:
        return np.asarray(np.add(values[*before, ::2], values[*before, 1::2], dtype=dtype))
    # NumPy is slow to step through a row, so each pair is read as the halves of one wider number.
    pairs = np.ascontiguousarray(values).view(f"u{2 * size}")
    return np.asarray(pairs + (pairs >> 8 * size), dtype)


def _doubled(values: NDArray[np.uint8], axes: Sequence[bool]) -> NDArray[np.uint8]:
    """Double these axes by linear interpolation."""
    for axis in (1 + np.flatnonzero(axes)).tolist():
        places = np.arange(2 * values.shape[axis])
        own, other = (
            values.take(each, axis, mode="clip") for each in (places // 2, places // 2 + places % 2 * 2 - 1)
        )
        values = ((own * np.uint16(3) + other + 2) >> 2).astype(np.uint8)
    return values


def _halved(values: NDArray[np.uint8], axes: Sequence[bool]) -> NDArray[np.uint8]:
    """Halve these axes by averaging."""
    sums: NDArray[Any] = values
    for axis in np.flatnonzero(axes).tolist():
        sums = paired(sums, 1 + axis, np.uint16, repeat_last=True)
    # Halves round to the even side, so that no level is higher than the last.
    sums += (sums >> sum(axes) & 1) + ((1 << sum(axes) - 1) - 1)
    return np.asarray(sums >> sum(axes), np.uint8)
