"""A map that covers a sample at its resolution or a coarser one, and is read at any scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import Shape

# A share is stored as a byte, of which this value is 1.
FULL = 255

# A coarse map's resolution is doubled this often, by interpolation, so that its cells do not show.
_MOST_DOUBLINGS = 2

# A map with smaller cells than this is too large to sum in floats, and boxes hardly cut across them.
_FINE = 4


class Map:
    """`values` is (channel, cells...), and each cell is `factors` pixels of a sample of this `shape`."""

    def __init__(
        self, values: NDArray[np.uint8], factors: Shape, shape: Shape, averages: bool = True
    ) -> None:
        self.values, self.factors, self.shape, self._averages = values, factors, shape, averages
        self._levels: dict[tuple[float, ...], NDArray[np.uint8]] = {factors: values}

    def read(self, places: Sequence[NDArray[Any]], sides: Shape, padded: Shape) -> NDArray[np.uint8]:
        """By channel, for the boxes of `sides` pixels at these places, which broadcast."""
        values, factors = self.values, tuple[float, ...](self.factors)
        while self._averages and any(axes := [2 * f <= side for f, side in zip(factors, sides, strict=True)]):
            factors = tuple(f * (1 + halved) for f, halved in zip(factors, axes, strict=True))
            if factors not in self._levels:
                self._levels[factors] = _halved(values, axes)
            values = self._levels[factors]
        for _ in range(_MOST_DOUBLINGS * self._averages):
            if any(
                axes := [
                    f >= 2 * side and n > 1
                    for f, side, n in zip(factors, sides, values.shape[1:], strict=True)
                ]
            ):
                factors = tuple(f / (1 + doubled) for f, doubled in zip(factors, axes, strict=True))
                if factors not in self._levels:
                    self._levels[factors] = _doubled(values, axes)
                values = self._levels[factors]
        index = []
        for place, side, length, whole, factor in zip(
            places, sides, self.shape, padded, factors, strict=True
        ):
            centres = nearest_inside(np.arange(-(-whole // side)) * side + side // 2, length, whole)
            index.append((centres // factor).astype(np.intp)[place])
        return np.array([channel[*index] for channel in values])

    def over(self, counts: Shape, sides: Shape) -> NDArray[np.uint8]:
        """For a grid of such boxes that covers the sample. The last ones take after the map's end."""
        far = tuple(4 * (length + side) for length, side in zip(self.shape, sides, strict=True))
        return self.read(np.indices(counts, sparse=True), sides, far)

    def means(self, counts: Shape, sides: Shape) -> NDArray[Any]:
        """As `over`, but exact where the boxes cut across the cells of a coarse map."""
        if all(f < _FINE or f == side for f, side in zip(self.factors, sides, strict=True)):
            return self.over(counts, sides)
        sums: NDArray[Any] = self.values
        for axis, (count, side, factor, length) in enumerate(
            zip(counts, sides, self.factors, self.shape, strict=True), start=1
        ):
            along, edges = np.moveaxis(sums, axis, -1), np.minimum(np.arange(count + 1) * side, length)
            cell = np.minimum(edges // factor, along.shape[-1] - 1)
            before = along.cumsum(axis=-1, dtype=np.float64) - along
            totals = factor * before[..., cell] + along[..., cell] * (edges - cell * factor)
            sums = np.moveaxis(np.diff(totals) / np.diff(edges), -1, axis)
        return sums


def nearest_inside(places: NDArray[Any], length: int, period: int) -> NDArray[Any]:
    """The padding of a periodic axis takes after the nearer end."""
    return np.where(2 * places >= length + period, 0, np.minimum(places, length - 1))


def cells_of(blocks: NDArray[np.uint32]) -> list[NDArray[np.intp]]:
    """The places along each axis of the blocks' cells, which broadcast to (2, 2, ..., block)."""
    steps = np.indices((2,) * blocks.shape[1], sparse=True)
    return [2 * along.astype(np.intp) + step[..., None] for along, step in zip(blocks.T, steps, strict=True)]


def paired(values: NDArray[Any], axis: int, dtype: Any, repeat_last: bool = False) -> NDArray[Any]:
    """The sums of neighbours along an axis. One that is left over counts once, or twice."""
    before = (slice(None),) * axis
    sums, odd = values[*before, ::2].astype(dtype), values[*before, 1::2]
    sums[*before, : odd.shape[axis]] += odd
    sums[*before, odd.shape[axis] :] *= 1 + repeat_last
    return sums


def _doubled(values: NDArray[np.uint8], axes: Sequence[bool]) -> NDArray[np.uint8]:
    for axis in (1 + np.flatnonzero(axes)).tolist():
        places = np.arange(2 * values.shape[axis])
        own, other = (
            values.take(each, axis, mode="clip") for each in (places // 2, places // 2 + places % 2 * 2 - 1)
        )
        values = ((own * np.uint16(3) + other + 2) >> 2).astype(np.uint8)
    return values


def _halved(values: NDArray[np.uint8], axes: Sequence[bool]) -> NDArray[np.uint8]:
    sums: NDArray[Any] = values
    for axis in np.flatnonzero(axes).tolist():
        sums = paired(sums, 1 + axis, np.uint16, repeat_last=True)
    # Halves round to the even side, so that no level is higher than the last.
    sums += (sums >> sum(axes) & 1) + ((1 << sum(axes) - 1) - 1)
    return np.asarray(sums >> sum(axes), np.uint8)
