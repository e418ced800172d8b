"""Measure connectivity and transport.

Both depend on an image's size, so they are measured in windows of one shape for all images.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.flow.connectivity import spanning
from porosynth.stats.tallies import Floats, axis_names
from porosynth.stats.transport import WindowTransport

# An image is held as arrays of phase numbers: one for the whole image, or one for each slice of a stack.
Pieces: TypeAlias = Sequence[NDArray[np.uint8]]


class Transport(NamedTuple):
    """Conduction, and perhaps `flow`, is solved for these `phases`, in up to `most` windows of each image."""

    phases: Sequence[int]
    window: tuple[int, ...]
    most: int
    flow: bool


def common_window(images: Iterable[Pieces], longest: int) -> tuple[int, ...]:
    """Return the largest shape that fits in every image and has no side above `longest`."""
    return tuple(np.min([pieces[0].shape for pieces in images], axis=0).clip(max=longest).tolist())


def windows_in(pieces: Pieces, window: Sequence[int], most: int) -> list[NDArray[np.uint8]]:
    """Return up to `most` windows that do not overlap, spread over the whole image.

    Along an axis where the image is shorter than `window`, the windows are cut to fit.
    """
    sides = np.minimum(window, pieces[0].shape)
    starts = (range(0, n - m + 1, m) for n, m in zip(pieces[0].shape, sides, strict=True))
    places = list(product(pieces, product(*starts)))
    chosen = np.unique(np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int))
    return [piece[tuple(map(slice, at, at + sides))] for piece, at in (places[k] for k in chosen)]


def connectivity(windows: Sequence[NDArray[np.uint8]], phase: int) -> dict[str, Floats]:
    """Return the fractions of a phase that lie in its largest cluster, and in spanning clusters."""
    from scipy.ndimage import label

    axes = range(windows[0].ndim)
    found, cells = np.zeros(1 + len(axes)), 0
    for window in windows:
        mask = window == phase
        clusters = label(mask)[0]
        sizes = np.bincount(clusters[mask])
        found += [sizes.max(initial=0), *(sizes[spanning(clusters, axis)].sum() for axis in axes)]
        cells += sizes.sum()
    fractions = found / cells if cells else np.full_like(found, np.nan)
    largest, *spans = fractions[:, None]
    return {"largest_cluster": largest} | _by_axis("percolation", spans)


def transport_figures(solved: Sequence[WindowTransport], axes: int, flow: bool) -> dict[str, Floats]:
    """Return the formation factor and the tortuosity along each axis, and with `flow` the permeability.

    They come from means over the windows. The first two are NaN where no window conducts.
    """
    if not solved:
        unknown = [np.nan] * axes
        solved = [WindowTransport(np.nan, unknown, unknown)]
    fraction, conductivity, permeability = (np.mean(each, axis=0) for each in zip(*solved, strict=True))
    formation = 1 / np.where(conductivity > 0, conductivity, np.nan)[:, None]
    figures = _by_axis("formation_factor", list(formation))
    figures |= _by_axis("tortuosity", list(formation * fraction))
    if flow:
        figures |= _by_axis("permeability", list(permeability[:, None]))
    return figures


def _by_axis(kind: str, values: Sequence[Floats]) -> dict[str, Floats]:
    """Name one value for each axis, such as ``percolation_x``, and list them from x to z."""
    pairs = list(zip(axis_names(len(values)), values, strict=True))
    return {f"{kind}_{axis}": value for axis, value in reversed(pairs)}
