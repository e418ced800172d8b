"""Measure the area of the pore walls, from how often lines cross them (Crofton's formula)."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from porosynth.flow.connectivity import Mask


def specific_surface(pores: Mask, sides: Sequence[float] | None = None, *, periodic: bool = False) -> float:
    """Return the walls' area for each bulk volume or, in 2D, their length for each area.

    Lines run from each voxel to its 26 neighbours, or 8. Counting faces would make a sphere half as large
    again. The image's own faces are not walls.
    """
    steps = np.array([step for step in product((-1, 0, 1), repeat=pores.ndim) if any(step)])
    lines = steps * np.array(sides or [1.0] * pores.ndim)
    lengths = np.linalg.norm(lines, axis=1)
    padded = np.pad(pores, 1, "wrap" if periodic else "edge")
    crossings = [
        np.count_nonzero(pores != padded[tuple(map(slice, 1 + step, 1 + step + pores.shape))])
        for step in steps
    ]
    per_length = _fractions_of_directions(lines / lengths[:, None]) @ (crossings / lengths) / pores.size
    return float(per_length * (2 if pores.ndim == 3 else math.pi / 2))


def _fractions_of_directions(directions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the fraction of all directions that lie nearest to each of these unit vectors."""
    if directions.shape[1] == 3:
        from scipy.spatial import SphericalVoronoi

        return np.asarray(SphericalVoronoi(directions, threshold=1e-12).calculate_areas() / (4 * math.pi))
    angles = np.arctan2(*directions.T)
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles.min() + 2 * math.pi)
    return np.asarray(((gaps + np.roll(gaps, 1)) / (4 * math.pi))[np.argsort(order)])
