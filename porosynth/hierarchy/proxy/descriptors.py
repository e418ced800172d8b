"""Measures how far one phase of a proxy's planes is from that of the real sections.

Patterns alone do not choose between proxies whose pores connect differently. So they are joined by what
a section does say of connection: the Minkowski functionals of the phase as it is eroded and dilated (Mecke
2000), which count its necks and the grains' contacts, and the two-point cluster function (Torquato, Beasley
and Chiew 1988). Most are compared by their square roots, which evens out the noise of counts.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.windows import square

Vector = NDArray[np.float64]

# In pixels: the radii of erosion and dilation, and the lags of the two-point functions.
_RADII = np.array([1, 1.5, 2.3, 3.2, 4.5, 6.4, 9, 13, 18])
_LAGS = (1, 2, 3, 5, 8, 12, 17, 24, 34, 48, 64)

_PATTERN_SCALES = 5

# Patterns that make up less of a scale than this are pooled, since their counts are mostly noise.
_RARE_PATTERN = 1e-3


class Descriptors(NamedTuple):
    """Holds densities for each pixel. The Minkowski functionals run from most dilated to most eroded."""

    patterns: list[Vector]
    areas: Vector
    perimeters: Vector
    euler: Vector
    variogram: Vector
    clusters: Vector
    contacts: Vector

    @property
    def fraction(self) -> float:
        return float(self.areas[len(_RADII)])

    @property
    def depth(self) -> float:
        """The mean distance of the rarer phase's pixels from the other, which fine detail hardly changes."""
        areas = self.areas if self.fraction <= 0.5 else 1 - self.areas[::-1]
        return float(
            np.trapezoid(areas[len(_RADII) :] + 1e-9, [0.5, *_RADII + 0.3]) / (areas[len(_RADII)] + 1e-9)
        )

    @property
    def perimeter(self) -> float:
        return float(self.perimeters[len(_RADII)])


def describe(phase: NDArray[np.bool_], earlier: list[NDArray[np.bool_]], *, isotropic: bool) -> Descriptors:
    """Return the descriptors of a phase in a stack of planes, with its contacts with the `earlier` phases."""
    areas, perimeters, euler = _minkowski_functionals(phase)
    variogram, clusters = _two_point_functions(phase)
    if isotropic:
        variogram, clusters = variogram.mean(axis=0), clusters.mean(axis=0)
    contacts = np.array([_contact(phase, other) for other in earlier])
    patterns = _pattern_fractions(phase, isotropic)
    return Descriptors(patterns, areas, perimeters, euler, variogram.ravel(), clusters.ravel(), contacts)


def differences(found: Descriptors, real: Descriptors) -> dict[str, Vector]:
    """Return the weighted residuals of each kind."""
    fraction = min(max(real.fraction, 1e-4), 1 - 1e-4)
    variance, perimeter = fraction * (1 - fraction), max(real.perimeter, 1e-6)

    def roots(first: Vector, second: Vector, unit: float | Vector) -> Vector:
        return np.asarray((np.sqrt(first / unit + 1e-3) - np.sqrt(second / unit + 1e-3)) / len(first) ** 0.5)

    def remaining(areas: Vector) -> Vector:
        """Return the fraction of the other phase that each dilation leaves, and of this one each erosion."""
        return np.concatenate([(1 - areas[: len(_RADII)]) / (1 - fraction), areas[-len(_RADII) :] / fraction])

    # An Euler number over a perimeter is a curvature. It is measured against a length of its own erosion.
    lengths = 4 * variance / perimeter + np.concatenate([_RADII[::-1], [0], _RADII]) / 2
    curvatures = 2 * np.pi * (found.euler - real.euler) / (real.perimeters + 0.3 * perimeter)
    residuals = {
        "patterns": np.concatenate([*map(_hellinger, found.patterns, real.patterns)]) / _PATTERN_SCALES**0.5,
        "areas": roots(remaining(found.areas), remaining(real.areas), 1),
        "perimeters": roots(found.perimeters, real.perimeters, perimeter),
        "euler": curvatures * lengths / len(lengths) ** 0.5,
        "correlations": roots(found.variogram, real.variogram, 2 * variance),
        "clusters": roots(found.clusters, real.clusters, fraction),
        "contacts": roots(found.contacts, real.contacts, perimeter) if len(real.contacts) else np.zeros(0),
    }
    return {kind: tuning.DESCRIPTOR_WEIGHTS[kind] * values for kind, values in residuals.items()}


def misfit(found: Descriptors, real: Descriptors) -> float:
    """Return the norm of all the residuals, which is about their typical relative error."""
    return float(np.linalg.norm(np.concatenate([*differences(found, real).values()])))


def _hellinger(found: Vector, real: Vector) -> Vector:
    is_common = real >= _RARE_PATTERN
    found, real = (np.append(each[is_common], each[~is_common].sum()) for each in (found, real))
    return np.asarray(np.sqrt(found) - np.sqrt(real))


def _minkowski_functionals(phase: NDArray[np.bool_]) -> tuple[Vector, Vector, Vector]:
    """Return the area, perimeter and Euler number at every radius, from one signed distance transform."""
    import edt

    # The number of eroded or dilated sets that hold a pixel, by its squared distance from the other phase.
    farthest = int(_RADII[-1] ** 2) + 1
    depths = np.searchsorted(_RADII**2, np.arange(farthest + 1))
    table = np.concatenate([len(_RADII) - depths, len(_RADII) + 1 + depths]).astype(np.uint8)
    squared = np.stack(
        [edt.edtsq(np.add(plane, 1, dtype=np.uint8, order="C"), black_border=False) for plane in phase]
    )
    levels = table.take(np.fmin(squared, farthest).astype(np.int16) + phase * np.int16(farthest + 1))

    def fraction(cells: NDArray[np.uint8]) -> Vector:
        counts = np.bincount(cells.ravel(), minlength=2 * len(_RADII) + 2)
        return np.asarray(counts[::-1].cumsum()[::-1][1:] / cells.size)

    across, down = np.minimum(levels[..., 1:], levels[..., :-1]), np.minimum(levels[:, 1:], levels[:, :-1])
    pixels, pairs = fraction(levels[:, 1:, 1:]), fraction(across[:, 1:]) + fraction(down[..., 1:])
    squares = fraction(np.minimum(across[:, 1:], across[:, :-1]))
    return pixels, np.maximum(4 * pixels - 2 * pairs, 0), pixels - pairs + squares


def _two_point_functions(phase: NDArray[np.bool_]) -> tuple[Vector, Vector]:
    """Return by axis and lag how often two pixels differ, and how often they lie in one cluster.

    The clusters are those of the rarer phase, since the other one's span the plane.
    """
    from scipy import ndimage

    in_plane = np.zeros((3, 3, 3), np.bool_)
    in_plane[1] = True
    rarer = phase if np.count_nonzero(phase) <= 0.55 * phase.size else ~phase
    labels = ndimage.label(rarer, in_plane)[0]
    lags = [lag for lag in _LAGS if 3 * lag <= min(phase.shape[1:])]
    variogram, clusters = np.zeros((2, 2, len(lags)))
    for axis, lines in enumerate((labels.swapaxes(1, 2)[:, ::2], labels[:, ::2])):
        lines = np.ascontiguousarray(lines)
        inside = lines > 0
        for k, lag in enumerate(lags):
            near, far = inside[..., lag:], inside[..., :-lag]
            variogram[axis, k] = np.count_nonzero(near != far) / near.size
            clusters[axis, k] = np.count_nonzero((lines[..., lag:] == lines[..., :-lag]) & near) / near.size
    return variogram, clusters


def _contact(phase: NDArray[np.bool_], other: NDArray[np.bool_]) -> float:
    """Return the length of the interface between two phases, for each pixel."""
    touching = 0
    for first, second in ((phase, other), (other, phase)):
        touching += int(np.count_nonzero(first[:, 1:] & second[:, :-1]))
        touching += int(np.count_nonzero(first[..., 1:] & second[..., :-1]))
    return touching / phase.size


def _pattern_fractions(phase: NDArray[np.bool_], isotropic: bool) -> list[Vector]:
    """Return each scale's histogram of the 3×3 patterns that are not all one phase."""
    level, spacing, window, fractions = phase.view(np.uint8), 1, square(3), []
    for _ in range(_PATTERN_SCALES):
        if min(level.shape[1:]) < 6 * spacing:
            break
        planes = np.moveaxis(level, 0, -1)
        counts = np.bincount(window.read(planes, spacing).ravel("K"), minlength=window.patterns)
        counts[[0, window.places.sum()]] = 0
        if isotropic:
            counts = np.bincount(_orbits(), counts)
        fractions.append(counts / max(1, counts.sum()))
        for near, far in (
            (np.s_[:, :-spacing], np.s_[:, spacing:]),
            (np.s_[..., :-spacing], np.s_[..., spacing:]),
        ):
            level = np.where(level[near] == level[far], level[near], np.uint8(2))
        # Two shifts of the grid along each axis are enough.
        level, spacing = (level, 2) if spacing == 1 else (level[:, ::2, ::2], 2)
    return fractions


@cache
def _orbits() -> NDArray[np.intp]:
    """Return a number for each ternary 3×3 pattern, which its rotations and flips share."""
    patterns, cells = np.arange(3**9).reshape((3,) * 9), np.arange(9).reshape(3, 3)
    images = [
        patterns.transpose(np.rot90(each, k).ravel()).ravel() for each in (cells, cells.T) for k in range(4)
    ]
    return np.unique(np.min(images, axis=0), return_inverse=True)[1]
