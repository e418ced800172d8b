"""Measures a reference, its parts and samples alike, and says how far each sample is beyond chance."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.stats.descriptors import describe, largest_cluster
from porosynth.stats.tallies import Floats, added, tally

# An image, as pieces of phase numbers: itself, or the slices of a stack.
Pieces: TypeAlias = Sequence[NDArray[np.uint8]]

SMALLEST_SIDE = 6

# In standard errors. With eight or nine parts, chance gives more about once in fifty times.
SIGNIFICANT = 3.0

_PARTS_A_SIDE = {2: 3, 3: 2}
_TILE_SIDES = {2: 3000, 3: 256}
TILE_BYTES = 24 << 24

# Curves reach this many mean chords, at no more than this many lags.
_CHORDS, _LAGS = 6, 64
_MOST_WINDOWS = 256


class Measured(NamedTuple):
    """Descriptors by phase and name."""

    cells: int
    phases: list[dict[str, Floats]]


def compare_images(
    reference: Pieces, samples: Sequence[Pieces], phases: int, threads: int, progress: Callable[[float], None]
) -> tuple[int, list[dict[str, Any]]]:
    """The number of the reference's parts, and each phase's figures and curves (docs/compare.md)."""
    ndim = reference[0].ndim
    parts = list(zip(*(_split(piece, [_PARTS_A_SIDE[ndim]] * ndim) for piece in reference), strict=True))
    lags = _lags(reference, min(parts[-1][0].shape))
    # Connectivity depends on the size, so all images show it in windows of one shape.
    window = np.min([pieces[0].shape for pieces in (reference, *samples)], axis=0).clip(max=_TILE_SIDES[ndim])
    images = [reference, *samples, *parts]
    total, done = sum(piece.size for pieces in images for piece in pieces), 0

    measured = []
    pool = ThreadPoolExecutor(threads)
    try:
        jobs = [
            (
                [(tile.size, pool.submit(tally, tile, phases, lags)) for tile in _tiles(pieces)],
                [pool.submit(_connected, pieces, window, phase) for phase in range(phases)],
            )
            for pieces in images
        ]
        for tiles, clusters in jobs:
            for cells, job in tiles:
                job.result()
                progress((done := done + cells) / total)
            tallies = zip(*(job.result() for _, job in tiles), strict=True)
            found = [
                describe(reduce(added, each), ndim, lags) | {"largest_cluster": cluster.result()}
                for each, cluster in zip(tallies, clusters, strict=True)
            ]
            measured.append(Measured(sum(cells for cells, _ in tiles), found))
    finally:
        pool.shutdown(cancel_futures=True)
    whole, others, by_part = measured[0], measured[1 : 1 + len(samples)], measured[1 + len(samples) :]
    return len(parts), [_judged(phase, whole, others, by_part, lags) for phase in range(phases)]


def _judged(
    phase: int, whole: Measured, samples: list[Measured], parts: list[Measured], lags: NDArray[np.int64]
) -> dict[str, Any]:
    figures, curves = {}, {}
    for name, wanted in whole.phases[phase].items():
        scatter = _deviation(np.array([part.phases[phase][name] for part in parts]))
        found = [sample.phases[phase][name] for sample in samples]
        differences, misses = [_size(values - wanted) for values in found], []
        for sample, values, difference in zip(samples, found, differences, strict=True):
            # A mean over more cells is surer, but a cluster's share is no mean.
            share = 1 if name == "largest_cluster" else parts[0].cells * (1 / whole.cells + 1 / sample.cells)
            error = _size(scatter + 0 * values) * math.sqrt(share)
            misses.append(0.0 if difference < 1e-12 else difference / error if error > 1e-12 else math.nan)
        entry = {"reference": wanted, "scatter": scatter, "samples": np.array(found)}
        if len(wanted) == 1:
            figures[name] = {key: values[..., 0] for key, values in entry.items()} | {"misses": misses}
        else:
            sizes = {"differences": differences, "mean_scatter": _size(scatter), "misses": misses}
            curves[name] = {"lags": lags} | entry | sizes
    return {"figures": _plain(figures), "curves": _plain(curves)}


def _plain(value: Any) -> Any:
    """As JSON holds it, with None for NaN."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return np.where(np.isnan(value), np.array(None), value).tolist()


def _size(values: Floats) -> float:
    """The root mean square of those that are known."""
    known = values[np.isfinite(values)]
    return float(np.sqrt((known**2).mean())) if len(known) else math.nan


def _deviation(rows: Floats) -> Floats:
    return np.asarray(np.ma.masked_invalid(rows).std(axis=0, ddof=1).filled(np.nan))


def _lags(reference: Pieces, part_side: int) -> NDArray[np.int64]:
    lines = [piece[:: 1 + len(piece) // 256] for piece in reference[:: 1 + len(reference) // 16]]
    changes = np.mean([(each[..., 1:] != each[..., :-1]).mean() for each in lines])
    longest = max(1, min(part_side // 2, math.ceil(_CHORDS / max(changes, 1e-9))))
    if longest <= _LAGS:
        return np.arange(longest + 1)
    return np.unique(np.rint(longest * np.linspace(0, 1, _LAGS + 1) ** 1.5).astype(np.int64))


def _split(piece: NDArray[np.uint8], counts: Sequence[int]) -> list[NDArray[np.uint8]]:
    parts = [piece]
    for axis, count in enumerate(counts):
        parts = [each for part in parts for each in np.array_split(part, count, axis)]
    return parts


def _tiles(pieces: Pieces) -> Iterator[NDArray[np.uint8]]:
    for piece in pieces:
        yield from _split(piece, [-(-side // _TILE_SIDES[piece.ndim]) for side in piece.shape])


def _connected(pieces: Pieces, window: NDArray[np.int64], phase: int) -> Floats:
    window = np.minimum(window, pieces[0].shape)
    corners = list(product(*(range(0, n - m + 1, m) for n, m in zip(pieces[0].shape, window, strict=True))))
    places = list(product(pieces, corners))
    chosen = places[:: 1 + len(places) // _MOST_WINDOWS]
    return largest_cluster(piece[tuple(map(slice, at, at + window))] == phase for piece, at in chosen)
