"""Measure a reference, its parts and the samples alike, and give each difference in standard errors."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.choice import open_backend
from porosynth.flow.transport import KERNELS
from porosynth.parts import equal_parts
from porosynth.progress import Progress, shared_out
from porosynth.stats.descriptors import describe, triple_phase_boundary
from porosynth.stats.tallies import Floats, add_tallies, junctions, tally
from porosynth.stats.transport import WindowTransport, solve_window
from porosynth.stats.windows import (
    Pieces,
    Transport,
    common_window,
    connectivity,
    transport_figures,
    windows_in,
)
from porosynth.threads import background

SMALLEST_SIDE = 6

# A difference of more standard errors than this is marked. With eight or nine parts, chance alone gives
# one about once in fifty times.
SIGNIFICANT = 3.0

# The keys are numbers of axes. Parts show the reference's scatter, and tiles bound the memory.
_PARTS_PER_SIDE = {2: 3, 3: 2}
_TILE_SIDES = {2: 3000, 3: 256}
TILE_BYTES = 24 << 24

# Curves extend to this many mean chord lengths, and are evaluated at no more than this many lags.
_CHORDS, _LAGS = 6, 64
_MOST_WINDOWS = 256

# If the reference has fewer windows than this, the scatter of conduction is measured between its parts.
_FEWEST_WINDOWS = 4

# These descriptors are measured in windows of one size, so a larger image does not shrink their error.
_WINDOW_DESCRIPTORS = ("largest_cluster", "percolation", "formation_factor", "tortuosity", "permeability")


class Measurements(NamedTuple):
    """An image's number of cells is kept with its descriptors, by phase and then by name.

    The last entry of `phases` holds the descriptors of the whole image, which belong to no one phase.
    """

    cells: int
    phases: list[dict[str, Floats]]


def compare_images(
    reference: Pieces,
    samples: Sequence[Pieces],
    phases: int,
    transport: Transport | None,
    threads: int,
    progress: Progress,
    fractions: Sequence[float] = (),
) -> tuple[int, list[dict[str, Any]]]:
    """Compare each sample with the reference.

    Return the number of parts that the reference was cut into, and the figures and curves of each phase,
    followed by those of the whole image. If the reference is a box from a larger region, the region's
    `fractions` replace its own.
    """
    ndim = reference[0].ndim
    parts = parts_of(reference)
    lags, images = lags_for(reference, min(parts[-1][0].shape)), [reference, *samples, *parts]
    window = common_window([reference, *samples], _TILE_SIDES[ndim])
    report_counting, report_solving = shared_out(progress, [0.4, 0.6] if transport else [1, 0])
    total, done = sum(piece.size for pieces in images for piece in pieces), 0

    measured, jobs = [], []
    with ExitStack() as stack:
        # Each of the pool's threads solves whole windows. A backend with no threads of its own can be shared.
        backend = transport and stack.enter_context(open_backend("auto", KERNELS, threads=1, try_gpu=False))
        pool = stack.enter_context(background(threads))
        for pieces in images:
            windows = windows_in(pieces, window, _MOST_WINDOWS)
            tiles = [(tile.size, pool.submit(tally, tile, phases, lags)) for tile in _tiles(pieces)]
            clusters = [pool.submit(connectivity, windows, phase) for phase in range(phases)]
            junction_jobs = [pool.submit(junctions, tile) for tile in _tiles(pieces) if phases > 2]
            jobs.append((tiles, clusters, junction_jobs))
        for tiles, clusters, junction_jobs in jobs:
            for cells, job in tiles:
                job.result()
                done += cells
                report_counting(done / total)
            tallies = zip(*(job.result() for _, job in tiles), strict=True)
            found = [
                describe(reduce(add_tallies, each), ndim, lags) | cluster.result()
                for each, cluster in zip(tallies, clusters, strict=True)
            ]
            points = np.sum([job.result() for job in junction_jobs], axis=0)
            found.append({"triple_phase_boundary": triple_phase_boundary(points, ndim)} if phases > 2 else {})
            measured.append(Measurements(sum(cells for cells, _ in tiles), found))
        if transport and backend:
            _add_transport(measured, images, len(parts), transport, backend, pool, report_solving)
    whole, others, by_part = measured[0], measured[1 : 1 + len(samples)], measured[1 + len(samples) :]
    for descriptors, fraction in zip(whole.phases, fractions, strict=False):
        descriptors["fraction"] = np.array([fraction])
    return len(parts), [compare_phase(phase, whole, others, by_part, lags) for phase in range(phases + 1)]


def parts_of(reference: Sequence[NDArray[Any]]) -> list[tuple[NDArray[Any], ...]]:
    """Return the parts whose scatter is the reference's own. Each has a piece of every slice."""
    ndim = reference[0].ndim
    return list(
        zip(*(equal_parts(piece, [_PARTS_PER_SIDE[ndim]] * ndim) for piece in reference), strict=True)
    )


def _add_transport(
    measured: list[Measurements],
    images: list[Pieces],
    parts: int,
    transport: Transport,
    backend: Backend,
    pool: ThreadPoolExecutor,
    progress: Progress,
) -> None:
    """Add the figures of transport to the descriptors in `measured`.

    The first of `images` is the reference, and the last `parts` of them are its parts. If the reference has
    enough windows of its own, those give the scatter in place of the parts.
    """
    windows = [windows_in(pieces, transport.window, transport.most) for pieces in images[:-parts]]
    if len(windows[0]) < _FEWEST_WINDOWS:
        windows += [windows_in(pieces, transport.window, 1) for pieces in images[-parts:]]

    def solve(window: NDArray[np.uint8], phase: int) -> WindowTransport:
        return solve_window(window == phase, backend, flow=transport.flow)

    for number, phase in enumerate(transport.phases):
        jobs = [[pool.submit(solve, window, phase) for window in each] for each in windows]
        for done, _ in enumerate(as_completed(chain(*jobs)), start=1):
            progress((number + done / sum(map(len, jobs))) / len(transport.phases))
        # Each part that was not solved takes one of the reference's windows, as long as they last.
        jobs += [jobs[0][k : k + 1] for k in range(len(images) - len(jobs))]
        for image, solved in zip(measured, jobs, strict=True):
            results = [job.result() for job in solved]
            image.phases[phase] |= transport_figures(results, len(transport.window), transport.flow)


def compare_phase(
    phase: int,
    whole: Measurements,
    samples: list[Measurements],
    parts: list[Measurements],
    lags: NDArray[np.int64],
) -> dict[str, Any]:
    """Return one phase's figures and curves, with each sample's miss: its difference in standard errors."""
    figures, curves = {}, {}
    for name, expected in whole.phases[phase].items():
        scatter = _standard_deviation(np.array([part.phases[phase][name] for part in parts]))
        found = [sample.phases[phase][name] for sample in samples]
        differences, misses = [_root_mean_square(values - expected) for values in found], []
        for sample, values, difference in zip(samples, found, differences, strict=True):
            # The scatter is that of one part. The variance of a mean falls with the number of cells.
            variance_ratio = parts[0].cells * (1 / whole.cells + 1 / sample.cells)
            error = _root_mean_square(np.where(np.isfinite(values), scatter, np.nan))
            if not name.startswith(_WINDOW_DESCRIPTORS):
                error *= math.sqrt(variance_ratio)
            misses.append(_in_standard_errors(difference, error))
        entry = {"reference": expected, "scatter": scatter, "samples": np.array(found)}
        if len(expected) == 1:
            figures[name] = {key: values[..., 0] for key, values in entry.items()} | {"misses": misses}
        else:
            sizes = {"differences": differences, "mean_scatter": _root_mean_square(scatter), "misses": misses}
            curves[name] = {"lags": lags} | entry | sizes
    return {"figures": _as_json(figures), "curves": _as_json(curves)}


def _in_standard_errors(difference: float, error: float) -> float:
    """Return the ratio of the two, which is 0 if nothing differs and NaN if there is no error to go by."""
    if difference < 1e-12:
        return 0.0
    return difference / error if error > 1e-12 else math.nan


def _as_json(value: Any) -> Any:
    """Return nested dictionaries of arrays as the lists and numbers of JSON, with None for NaN."""
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    return np.where(np.isnan(value), np.array(None), value).tolist()


def _root_mean_square(values: Floats) -> float:
    """Return the root mean square of the finite values, or NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt((known**2).mean())) if len(known) else math.nan


def _standard_deviation(rows: Floats) -> Floats:
    """Return the sample standard deviation of each column's finite values."""
    return np.asarray(np.ma.masked_invalid(rows).std(axis=0, ddof=1).filled(np.nan))


def lags_for(reference: Pieces, part_side: int) -> NDArray[np.int64]:
    """Return the lags at which to evaluate curves, from a quick estimate of the mean chord length.

    If there would be too many, they are spaced more widely as they grow.
    """
    lines = [piece[:: 1 + len(piece) // 256] for piece in reference[:: 1 + len(reference) // 16]]
    interface_density = np.mean([(each[..., 1:] != each[..., :-1]).mean() for each in lines])
    longest = max(1, min(part_side // 2, math.ceil(_CHORDS / max(interface_density, 1e-9))))
    if longest <= _LAGS:
        return np.arange(longest + 1)
    return np.unique(np.rint(longest * np.linspace(0, 1, _LAGS + 1) ** 1.5).astype(np.int64))


def _tiles(pieces: Pieces) -> Iterator[NDArray[np.uint8]]:
    """Yield an image in tiles that are small enough to measure at once."""
    for piece in pieces:
        yield from equal_parts(piece, [-(-side // _TILE_SIDES[piece.ndim]) for side in piece.shape])
