"""These functions find the closed surface of a pore space by marching cubes (Lorensen and Cline 1987).

A cube joins the centres of eight voxels, and the surface crosses each of its edges from pore to solid.
Pores that meet only at an edge or a corner stay apart, so every edge of the mesh has two triangles.
Crossing halfway would shrink narrow pores, and a lone voxel to a sixth. The crossing is therefore moved, by
the same fraction of an edge everywhere, until the mesh holds the volume of the pore voxels.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, pairwise, product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.io.boxes import Boxed, bands

# A corner's bits are its x, y and z, from the lowest. An edge goes from a pore corner to a solid one.
_Edge: TypeAlias = tuple[int, int]
_CORNERS = np.array([[(corner >> axis) & 1 for axis in range(3)] for corner in range(8)])

# A cube's pattern has a bit for each corner that is pore. Its case is its pattern and its place, which along
# each axis is within the box, across its low face, or across its high face.
_PATTERNS, _PLACES, _MOST_TRIANGLES = 256, 27, 5
_WITHIN, _LOW, _HIGH = range(3)

# The crossing keeps this far from a voxel's centre, so that no triangle collapses.
NEAREST_CROSSING = 0.05

# With a power of two, a vertex has exactly the same coordinates in each cube that shares it.
_CROSSING_STEPS = 4096


class PoreSurface:
    """This is the surface of the voxels with the `pores` labels. The volume is read a slab at a time.

    Attributes
    ----------
    count
        The surface has this many triangles.
    volume_ratio
        It encloses this multiple of the pore voxels' volume. That is 1, unless the box is tiny.
    """

    def __init__(self, volume: Boxed, pores: Sequence[Any]) -> None:
        self._volume, self._pores = volume, np.asarray(pores, volume.dtype)
        cubes, heights = np.zeros((2, _PATTERNS * _PLACES))
        pore_voxels = 0
        for z, (patterns, cases, _) in enumerate(self._layers()):
            found = np.bincount(cases, minlength=len(cubes))
            cubes, heights = cubes + found, heights + z * found
            pore_voxels += int(np.count_nonzero(patterns & 1))
        self._counts = np.tile(_triangle_table()[1], _PLACES)
        self.count = int(cubes @ self._counts)
        enclosed = partial(_enclosed, cubes, heights)
        crossing = _crossing_for(pore_voxels, enclosed)
        self.volume_ratio = enclosed(crossing) / max(1, pore_voxels)
        self._vertices = _vertices(np.arange(len(cubes)), crossing)

    def triangles(self) -> Iterator[NDArray[np.float64]]:
        """Yield triangles by vertex and x, y, z, in voxels from the box's corner.

        Seen from outside the pore space, their vertices run anticlockwise.
        """
        for z, (_, cases, (y, x)) in enumerate(self._layers()):
            lowest = np.stack([x, y, np.full_like(x, z)], axis=-1) - 0.5
            for k in range(_MOST_TRIANGLES):
                has = self._counts[cases] > k
                yield self._vertices[cases[has], k] + lowest[has, None]

    def _layers(self) -> Iterator[tuple[NDArray[Any], NDArray[Any], tuple[NDArray[Any], ...]]]:
        """Yield each layer's patterns, and the cases and indices of the cubes that the surface crosses."""
        depth, rows, columns = self._volume.shape
        along_z, along_y, along_x = (
            np.array([_LOW, *[_WITHIN] * (side - 1), _HIGH]) for side in (depth, rows, columns)
        )
        # Solid surrounds the box, and so closes the surface.
        solid = np.zeros((rows + 1, columns + 1), np.uint8)
        squares = (self._squares(plane) for band in bands(self._volume) for plane in band)
        for z, (below, above) in enumerate(pairwise(chain([solid], squares, [solid]))):
            patterns = below | (above << 4)
            y, x = np.nonzero((patterns != 0) & (patterns != _PATTERNS - 1))
            places = along_x[x] + 3 * along_y[y] + 9 * along_z[z]
            yield patterns, patterns[y, x] + _PATTERNS * places, (y, x)

    def _squares(self, plane: NDArray[Any]) -> NDArray[Any]:
        """Return the four bits of each 2 × 2 square of a slice."""
        pore = np.pad(np.isin(plane, self._pores), 1).view(np.uint8)
        pairs = pore[:, :-1] | (pore[:, 1:] << 1)
        return np.asarray(pairs[:-1] | (pairs[1:] << 2))


def _enclosed(cubes: NDArray[Any], heights: NDArray[Any], crossing: float) -> float:
    """Return the volume within the surface, given each case's count of cubes and their summed z.

    By the divergence theorem, it is the sum of each triangle's height times its signed area in plan.
    """
    cases = np.flatnonzero(cubes)
    first, second, third = np.moveaxis(_vertices(cases, crossing), 2, 0)
    areas = np.cross(second - first, third - first)[..., 2] / 2
    within = (first + second + third)[..., 2] / 3
    return float((areas * (heights[cases, None] + cubes[cases, None] * within)).sum())


def _crossing_for(volume: float, enclosed: Callable[[float], float]) -> float:
    """Return the least crossing that encloses this volume, or else the largest."""
    allowed = np.arange(_CROSSING_STEPS) / _CROSSING_STEPS
    allowed = allowed[abs(allowed - 0.5) <= 0.5 - NEAREST_CROSSING]
    return float(allowed[bisect_left(allowed, volume, hi=len(allowed) - 1, key=enclosed)])


def _vertices(cases: NDArray[Any], crossing: float) -> NDArray[np.float64]:
    """Return the vertices within a cube, by case, triangle, vertex and axis."""
    edges = _triangle_table()[0][cases % _PATTERNS]
    pore, solid = _CORNERS[edges[..., 0]], _CORNERS[edges[..., 1]]
    places = (cases[:, None] // _PATTERNS // [1, 3, 9] % 3)[:, None, None]
    # An edge that leaves the box is crossed halfway, which is on the box's face.
    return np.asarray(pore + (solid - pore) * np.where(places == _WITHIN, crossing, 0.5))


@cache
def _triangle_table() -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the edges by pattern, triangle and vertex, and each pattern's number of triangles."""
    edges, counts = np.zeros((_PATTERNS, _MOST_TRIANGLES, 3, 2), np.intp), np.zeros(_PATTERNS, np.intp)
    for pattern in range(1, _PATTERNS - 1):
        triangles = [triangle for loop in _loops(pattern) for triangle in _fan(loop)]
        edges[pattern, : len(triangles)], counts[pattern] = triangles, len(triangles)
    return edges, counts


def _faces() -> Iterator[list[int]]:
    """Yield the corners of each face of a cube, anticlockwise as seen from outside."""
    for axis, side in product(range(3), range(2)):
        u, v = 1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3)
        ring = [(side << axis) | corner for corner in (0, u, u | v, v)]
        yield ring if side else ring[::-1]


def _loops(pattern: int) -> Iterator[list[_Edge]]:
    """Yield the polygons of one cube. On each face, a segment cuts off each run of pore corners."""
    following: dict[_Edge, _Edge] = {}
    for ring in _faces():
        is_pore = [bool((pattern >> corner) & 1) for corner in ring]
        for first in range(4):
            if is_pore[first] and not is_pore[first - 1]:
                after = next(k % 4 for k in range(first, first + 4) if not is_pore[k % 4])
                following[ring[first], ring[first - 1]] = ring[after - 1], ring[after]
    while following:
        loop = [min(following)]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        yield loop


def _fan(loop: list[_Edge]) -> list[tuple[_Edge, _Edge, _Edge]]:
    """Split a polygon into a fan of triangles.

    No diagonal may lie in a face of the cube, since the next cube might have the same one.
    """
    faces = list(map(set, _faces()))
    rotations = (loop[k:] + loop[:k] for k in range(len(loop)))
    apex, *rest = next(
        each
        for each in rotations
        if not any({*each[0], *far} <= face for far in each[2:-1] for face in faces)
    )
    return [(apex, second, third) for second, third in pairwise(rest)]
