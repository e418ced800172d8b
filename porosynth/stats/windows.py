"""Connectivity and conduction. Both depend on the size, so all images show them in windows of one shape."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.stats.tallies import Floats, axis_names
from porosynth.stats.transport import spanning

# An image, as pieces of phase numbers: itself, or the slices of a stack.
Pieces: TypeAlias = Sequence[NDArray[np.uint8]]


class Transport(NamedTuple):
    """The phases that conduct, the shape of a window, and the most windows of one image."""

    phases: Sequence[int]
    window: tuple[int, ...]
    most: int


def common_window(images: Iterable[Pieces], longest: int) -> tuple[int, ...]:
    return tuple(np.min([pieces[0].shape for pieces in images], axis=0).clip(max=longest).tolist())


def windows_in(pieces: Pieces, window: Sequence[int], most: int) -> list[NDArray[np.uint8]]:
    """Up to `most` that do not overlap, from all over the image. An image that is smaller is its own."""
    sides = np.minimum(window, pieces[0].shape)
    starts = (range(0, n - m + 1, m) for n, m in zip(pieces[0].shape, sides, strict=True))
    places = list(product(pieces, product(*starts)))
    chosen = np.unique(np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int))
    return [piece[tuple(map(slice, at, at + sides))] for piece, at in (places[k] for k in chosen)]


def connectivity(windows: Sequence[NDArray[np.uint8]], phase: int) -> dict[str, Floats]:
    """The shares of the phase in its window's largest cluster, and in those that span each axis."""
    from scipy.ndimage import label

    axes = range(windows[0].ndim)
    found, cells = np.zeros(1 + len(axes)), 0
    for window in windows:
        mask = window == phase
        clusters = label(mask)[0]
        sizes = np.bincount(clusters[mask])
        found += [sizes.max(initial=0), *(sizes[spanning(clusters, axis)].sum() for axis in axes)]
        cells += sizes.sum()
    largest, *spans = (found / cells if cells else found * np.nan)[:, None]
    return {"largest_cluster": largest} | _by_axis("percolation", spans)


def conduction(solved: Sequence[tuple[float, Sequence[float]]], axes: int) -> dict[str, Floats]:
    """From each window's fraction of the phase and its conductivities. NaN where none conducts."""
    if not solved:
        formation, fraction = np.full((axes, 1), np.nan), np.nan
    else:
        fraction, mean = (np.mean(each, axis=0) for each in zip(*solved, strict=True))
        formation = 1 / np.where(mean > 0, mean, np.nan)[:, None]
    return _by_axis("formation_factor", list(formation)) | _by_axis("tortuosity", list(formation * fraction))


def _by_axis(kind: str, values: Sequence[Floats]) -> dict[str, Floats]:
    pairs = list(zip(axis_names(len(values)), values, strict=True))
    return {f"{kind}_{axis}": value for axis, value in reversed(pairs)}
