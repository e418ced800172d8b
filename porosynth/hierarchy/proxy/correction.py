"""Corrects the histograms of a proxy volume by how the real sections differ from the proxy's own.

Above scale 0 a window of the volume holds cubes, and one of a section holds squares, so their histograms
cannot be compared. But each window of the proxy has both: its cubes, and the squares that one plane cuts
from them. So it is counted with the ratio of its squares' pattern in the real sections to that in the proxy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.feedback import ONE
from porosynth.hierarchy.kernels.windows import Window
from porosynth.hierarchy.learn.histograms import coarsen, pixels_in
from porosynth.hierarchy.model.correlations import UNKNOWN, content_weights, learn_correlations
from porosynth.hierarchy.model.histogram import Histogram, cells_in
from porosynth.hierarchy.model.tilting import as_counts, digit_fractions, tilted_table

_FITTING_ROUNDS = 40

Weights = NDArray[np.float64]
Phases = NDArray[np.uint8]


class Sections(NamedTuple):
    """Holds the real sections across one axis, and their 2D histograms, finest first."""

    images: Sequence[Phases]
    histograms: Sequence[Histogram]


def mean_fractions(sections: Sequence[Sections]) -> Weights:
    """Return each phase's fraction, averaged over the planes."""
    return np.asarray(np.mean([_fractions(each.histograms[0].cells) for each in sections], axis=0))


def corrected(
    histogram: Histogram, scale: int, volumes: Sequence[Phases], own_scale: int, sections: Sequence[Sections]
) -> Histogram:
    """Return the histogram of the volumes' `own_scale`, corrected by that of the sections' `scale`.

    The scales differ if a voxel is several pixels wide. The sections are those across z, y and x, or one
    isotropic set that serves for all three.
    """
    if any(scale >= len(each.histograms) for each in sections):
        return histogram
    layout = histogram.layout
    cuts = [_cut(volumes, normal, own_scale, layout.grey) for normal in range(3)]
    flat = {}
    for window, counts in histogram.by_window():
        if 1 in window.shape:
            normal = window.shape.index(1)
            flat[window] = _reweighted(window, counts, scale, cuts[normal], sections[normal % len(sections)])

    if scale:
        cells = cells_in([flat.get(window, counts) for window, counts in histogram.by_window()], layout)
    else:
        cells = as_counts(mean_fractions(sections))
    fractions = _fractions(cells).tolist()
    flat = {
        window: tilted_table(window, table, digit_fractions(window, fractions))
        for window, table in flat.items()
    }
    tables = [
        flat[window] if window in flat else _with_faces(window, counts, flat)
        for window, counts in histogram.by_window()
    ]
    result = histogram._replace(patterns=np.concatenate(tables), cells=as_counts(np.array(fractions)))
    if histogram.correlations is None:
        return result
    change = _change_of_correlations(scale, [squares for squares, _ in cuts], sections)
    moved = (histogram.correlations + np.rint(change * ONE).astype(np.int64)).clip(-ONE, ONE)
    return result._replace(correlations=np.where(histogram.correlations == UNKNOWN, UNKNOWN, moved))


def _fractions(counts: NDArray[np.int64]) -> Weights:
    return np.asarray(counts / counts.sum())


def _level(image: Phases, scale: int, grey: int) -> Phases:
    """Return an image's cells of a scale. Above scale 0 they overlap by half, so neighbours lie 2 apart."""
    for finer in range(scale):
        image = coarsen(image[::2, ::2] if finer else image, 1, grey)
    return image


def _cut(volumes: Sequence[Phases], normal: int, scale: int, grey: int) -> tuple[list[Phases], list[Phases]]:
    """Return a scale's squares in planes across an axis, and its cubes that those planes halve."""
    squares, cubes, thickness = [], [], 1 << scale
    for slices in (np.moveaxis(volume, normal, 0) for volume in volumes):
        for start in np.linspace(0, len(slices) - thickness, tuning.CORRECTION_PLANES).astype(int):
            slab = slices[start : start + thickness]
            middle = np.ascontiguousarray(slab[thickness // 2])
            columns = np.where((slab == middle).all(axis=0), middle, np.uint8(grey))
            squares.append(_level(middle, scale, grey))
            cubes.append(_level(columns, scale, grey))
    return squares, cubes


def _reweighted(
    window: Window,
    counts: NDArray[np.int64],
    scale: int,
    cut: tuple[list[Phases], list[Phases]],
    sections: Sections,
) -> NDArray[np.int64]:
    """Return the corrected table of a window that lies in the sections' plane."""
    normal = window.shape.index(1)
    shape = window.shape[:normal] + window.shape[normal + 1 :]
    in_plane, real = next(
        (each, table)
        for each, table in sections.histograms[scale].by_window()
        if (each.shape, each.digits) == (shape, window.digits)
    )
    independent = pixels_in(sections.images) / 4**scale
    if not scale:
        return as_counts(_fractions(real) * independent + _fractions(counts) * tuning.PRIOR_PIXELS)
    squares, cubes = (np.concatenate([in_plane.read(level, 2).ravel() for level in levels]) for levels in cut)
    own_counts = np.bincount(squares, minlength=window.patterns)
    own = _fractions(own_counts)
    # Most patterns of a coarse scale are too rare to have a ratio of their own. Their prior is the ratio that
    # gives the states their real fractions, as far as the sections hold enough cells of each to tell.
    real_digits, own_digits = (_fractions(in_plane.digit_counts(each)) for each in (real, own_counts))
    trust = own_digits * independent / (own_digits * independent + tuning.PRIOR_CELLS)
    wanted = own_digits + trust * (real_digits - own_digits)
    priors = _fractions(tilted_table(in_plane, own_counts, wanted / wanted.sum())) / np.maximum(own, 1e-15)
    extra = tuning.PRIOR_WINDOWS
    ratios = (_fractions(real) * independent + extra * priors) / (own * independent + extra)
    seen, weighted = (np.bincount(cubes, each, window.patterns) + 1 for each in (None, ratios[squares]))
    return as_counts(counts * weighted / seen)


def _with_faces(
    cube: Window, counts: NDArray[np.int64], flat: dict[Window, NDArray[np.int64]]
) -> NDArray[np.int64]:
    """Return the table of 2×2×2 patterns nearest to `counts` whose faces agree with the 3×3 tables.

    It is found by iterative proportional fitting (Deming and Stephan 1940).
    """
    # A table has an axis for each cell of its window, the last cell first.
    table, corners = _fractions(counts).reshape((cube.base,) * 8).T, np.arange(8).reshape(2, 2, 2)
    faces = []
    for window, square in flat.items():
        if window.places.size == 9 and window.digits == cube.digits:
            cells = _fractions(square).reshape((cube.base,) * 9).T
            quarters = [{first, first + 1, first + 3, first + 4} for first in (0, 1, 3, 4)]
            face = np.mean([cells.sum(axis=tuple(set(range(9)) - each)) for each in quarters], axis=0)
            for side in (0, 1):
                opposite = tuple(corners.take(side, window.shape.index(1)).ravel().tolist())
                faces.append((opposite, np.expand_dims(face, opposite)))
    for opposite, face in faces * _FITTING_ROUNDS:
        table = table * face / np.maximum(table.sum(axis=opposite, keepdims=True), 1e-15)
    return as_counts(table.T.ravel())


def _change_of_correlations(scale: int, squares: list[list[Phases]], sections: Sequence[Sections]) -> Weights:
    """Return by view, axis and lag how much more the real sections' blocks correlate than the proxy's."""
    changes: list[list[Weights]] = [[], [], []]
    for normal in range(3):
        images, histograms = sections[normal % len(sections)]
        weights = content_weights(histograms[scale], _fractions(histograms[0].cells))
        levels = [_level(image, scale, histograms[0].layout.grey) for image in images]
        real, own = (
            learn_correlations([(level, 2) for level in each], weights) for each in (levels, squares[normal])
        )
        blocks = pixels_in(images) / 4 ** (scale + 1)
        change = np.where((real == UNKNOWN) | (own == UNKNOWN), 0, real - own) / ONE
        change *= blocks / (blocks + tuning.PRIOR_BLOCKS)
        if len(sections) == 1:
            change[:] = change.mean(axis=1, keepdims=True)
        for place, axis in enumerate(axis for axis in range(3) if axis != normal):
            changes[axis].append(change[:, place])
    return np.stack([np.mean(each, axis=0) for each in changes], axis=1)
