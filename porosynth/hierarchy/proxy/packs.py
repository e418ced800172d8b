"""Builds periodic packs of spheres, fibres or plates, and measures the distance to their surfaces.

Lengths are in units of a typical grain's radius.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]

# Distances are clipped here, so that a grain only touches the pixels near it.
REACH = 1.0

_GRAINS = 1500

# This density is that of a random close packing, and a little more. Spheres settle in so many steps.
CLOSE_PACKING, _PUSHES = 0.66, 60

# A fibre is a straight chain of pieces, so that each piece has a small bounding box.
_PIECES, _HALF_PIECE, _FIBRE_FRACTION = 20, 2.0, 0.15

# A plate is this wide, so that it is thin wherever its thickness is within REACH.
_PLATE_RADIUS = 3.0


class Pack(NamedTuple):
    """Holds the grains of a periodic cube.

    Each has three `axes`, as rows. The first lies along a fibre, or normal to a plate. A sphere becomes an
    ellipsoid by the `elongation`: the logarithm of its first axis, and of the inverse of its last.
    """

    shape: Literal["sphere", "fibre", "plate"]
    side: float
    centres: NDArray[np.float64]
    radii: NDArray[np.float64]
    axes: NDArray[np.float64]
    elongation: float = 0.0

    def half_widths(self) -> NDArray[np.float64]:
        """Return half the sides of the box around each grain that holds all points within REACH of it."""
        radii, first = self.radii[:, None], self.axes[:, 0]
        if self.shape == "fibre":
            return np.asarray(_HALF_PIECE * abs(first) + radii + REACH)
        if self.shape == "plate":
            return np.asarray(radii * np.sqrt(1 - first**2) + REACH)
        return np.asarray((radii + REACH) * np.linalg.norm(self.axes * self._lengths(), axis=1))

    def distance(self, grain: int, z: Floats, y: Floats, x: Floats) -> Floats:
        """Return the signed distance to a grain's surface, at these offsets from its centre.

        An ellipsoid's is that of the sphere that it was stretched from.
        """
        radius = float(self.radii[grain])
        if self.shape == "sphere":
            shrunk = self.axes[grain] / self._lengths()
            (zz, zy, zx), (_, yy, yx), (_, _, xx) = (shrunk.T @ shrunk).tolist()
            squared = (2 * zx * z + 2 * yx * y + xx * x) * x + ((zz * z + 2 * zy * y) * z + yy * y * y)
            return np.asarray(np.sqrt(squared) - radius)
        dz, dy, dx = self.axes[grain, 0].tolist()
        along = abs(z * dz + y * dy + x * dx)
        across = np.sqrt(np.maximum(z * z + y * y + x * x - along * along, 0))
        if self.shape == "fibre":
            return np.asarray(np.sqrt(across**2 + np.maximum(along - _HALF_PIECE, 0) ** 2) - radius)
        return np.asarray(np.sqrt(along**2 + np.maximum(across - radius, 0) ** 2))

    def _lengths(self) -> NDArray[np.float64]:
        return np.asarray(np.exp(self.elongation * np.array([[1.0], [0.0], [-1.0]])))


@cache
def spheres(spread: float, density: float) -> Pack:
    """Return spheres whose log radii have this deviation, pushed apart at a `density`.

    That is their summed volume over the cube's while they are pushed. At 0 they stay where they fell, at
    CLOSE_PACKING they just touch, and beyond it they press on each other like the grains of a compacted rock.
    """
    random = np.random.default_rng(0)
    radii = _log_normal_radii(spread)
    side = float((4 / 3 * np.pi * (radii**3).sum() / CLOSE_PACKING) ** (1 / 3))
    centres = random.uniform(0, side, (_GRAINS, 3))
    if density:
        centres = _pushed_apart(centres, radii * (density / CLOSE_PACKING) ** (1 / 3), side)
    return Pack("sphere", side, centres, radii, _random_axes(_GRAINS, random))


@cache
def fibres() -> Pack:
    """Return long, straight fibres that point in all directions and may cross."""
    random, count = np.random.default_rng(0), 2 * _GRAINS // _PIECES
    side = (count * _PIECES * 2 * _HALF_PIECE * np.pi / _FIBRE_FRACTION) ** (1 / 3)
    axes = _random_axes(count, random).repeat(_PIECES, axis=0)
    starts = random.uniform(0, side, (count, 3)).repeat(_PIECES, axis=0)
    centres = starts + axes[:, 0] * 2 * _HALF_PIECE * np.tile(np.arange(_PIECES), count)[:, None]
    return Pack("fibre", side, centres % side, np.ones(len(centres)), axes)


@cache
def plates() -> Pack:
    """Return discs of no thickness that face in all directions, with a unit of area in 2 units of volume."""
    random, count, radius = np.random.default_rng(0), _GRAINS // 3, _PLATE_RADIUS
    side = (2 * count * np.pi * radius**2) ** (1 / 3)
    centres = random.uniform(0, side, (count, 3))
    return Pack("plate", side, centres, np.full(count, radius), _random_axes(count, random))


def nearest_distances(pack: Pack, coordinates: Sequence[NDArray[np.float64]], count: int) -> Floats:
    """Return the signed distances to the `count` nearest grains, nearest first, on a grid.

    The grid has these rising coordinates along z, y and x. They need not be evenly spaced, so a few
    planes cost no more than their pixels.
    """
    nearest = np.full((count, *map(len, coordinates)), REACH, np.float32)
    widths = pack.half_widths()
    periods = [
        range(int((along[0] - widths.max()) // pack.side), int((along[-1] + widths.max()) // pack.side) + 1)
        for along in coordinates
    ]
    z, y, x = (along.astype(np.float32) for along in coordinates)
    for period in product(*periods):
        centres = pack.centres + np.multiply(period, pack.side)
        starts, stops = (
            np.column_stack([np.searchsorted(along, ends[:, k]) for k, along in enumerate(coordinates)])
            for ends in (centres - widths, centres + widths)
        )
        for grain in np.flatnonzero((stops > starts).all(axis=1)).tolist():
            slices, rows, columns = map(slice, starts[grain].tolist(), stops[grain].tolist())
            cz, cy, cx = centres[grain].tolist()
            distance = pack.distance(grain, z[slices, None, None] - cz, y[rows, None] - cy, x[columns] - cx)
            for rank in nearest[:, slices, rows, columns]:
                farther = np.maximum(rank, distance)
                np.minimum(rank, distance, out=rank)
                distance = farther
    return nearest


def _log_normal_radii(spread: float) -> NDArray[np.float64]:
    """Return evenly spaced quantiles, scaled so that the mean radius by surface area is 1."""
    from scipy.special import ndtri

    radii = np.exp(spread * ndtri(np.linspace(0.01, 0.99, _GRAINS)))
    return np.asarray(radii * (radii**2).sum() / (radii**3).sum())


def _random_axes(count: int, random: np.random.Generator) -> NDArray[np.float64]:
    return np.asarray(np.linalg.qr(random.normal(size=(count, 3, 3)))[0])


def _pushed_apart(
    centres: NDArray[np.float64], radii: NDArray[np.float64], side: float
) -> NDArray[np.float64]:
    """Return the centres after each pair that overlaps has repelled, the lighter sphere moving farther."""
    from scipy.spatial import KDTree

    velocities = np.zeros_like(centres)
    for push in range(_PUSHES):
        if push % 6 == 0:
            tree = KDTree(centres % side % side, boxsize=side)
            first, second = tree.query_pairs(2 * radii.max() + 0.5, output_type="ndarray").T
            gaps = _shortest(centres[first] - centres[second], side)
            is_near = np.linalg.norm(gaps, axis=1) < radii[first] + radii[second] + 0.7
            first, second = first[is_near], second[is_near]
            weight = (radii[second] ** 2 / (radii[first] ** 2 + radii[second] ** 2))[:, None]
        gaps = _shortest(centres[first] - centres[second], side)
        lengths = np.linalg.norm(gaps, axis=1)
        moves = gaps * (np.maximum(radii[first] + radii[second] - lengths, 0) / lengths)[:, None]
        velocities *= 0.7
        np.add.at(velocities, first, 0.5 * weight * moves)
        np.add.at(velocities, second, -0.5 * (1 - weight) * moves)
        centres = centres + velocities
    return centres % side


def _shortest(gaps: NDArray[np.float64], side: float) -> NDArray[np.float64]:
    return np.asarray(gaps - side * np.rint(gaps / side))
