"""Chooses the size of a sample's tiles, and makes one tile of a hierarchy."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from math import prod
from threading import Event
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import DeviceMemoryError
from porosynth.backends.choice import open_backend
from porosynth.cluster.journal import Journal
from porosynth.cluster.pool import Pool
from porosynth.cluster.task import RunSettings
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.plan.budget import kernels_for, tile_bytes
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import make_plan, render
from porosynth.hierarchy.tiling.sample_plan import SamplePlan
from porosynth.io.boxes import Box, relative, shape_in, split, tiles_in
from porosynth.io.labels import label_counts
from porosynth.io.zarr_store import CHUNK, open_level
from porosynth.progress import Progress, unwatched
from porosynth.threads import background, host_threads

# A tile's side, by the number of axes. Halos add little to the largest, and most of the smallest's work.
_LARGEST, _SMALLEST = {2: 8192, 3: 1024}, {2: 512, 3: 64}
_SMALLEST_CHUNK = 16

# This holds what every tile of a store shares. Its sides are the largest that are made at once.
StoreWork: TypeAlias = tuple[SamplePlan, RunSettings, Journal, Shape]


def bytes_for(spec: SampleSpec, tile: Shape, effort: float) -> int:
    """Return the memory that a tile takes, with its labels and the copy that is compressed."""
    sides = tuple(map(min, tile, spec.shape))
    return tile_bytes(spec, sides, effort) + 2 * prod(sides) * spec.models[0].labels.itemsize


def fitting_tile(
    shape: Shape, bytes_of: Callable[[Shape], int], memory: int, slots: int, largest: int | None = None
) -> Shape:
    """Return the largest tile that takes at most half the `memory`, and leaves no worker without one."""
    axes = len(shape)
    tile = [min(largest or _LARGEST[axes], 1 << (side - 1).bit_length()) for side in shape]
    while max(tile) > _SMALLEST[axes] and (
        2 * bytes_of(tuple(tile)) > memory or count_tiles(shape, tile) < slots
    ):
        tile[tile.index(max(tile))] //= 2
    return tuple(tile)


def count_tiles(shape: Shape, tile: Sequence[int]) -> int:
    """Return the number of tiles that cover a shape."""
    return prod(-(-length // side) for length, side in zip(shape, tile, strict=False))


def in_chunks(tile: Shape) -> tuple[Shape, Shape]:
    """Return the nearest tile of whole chunks, so that no two tiles write one, and the chunk's sides."""
    chunks = tuple(max(_SMALLEST_CHUNK, min(CHUNK[len(tile)], 1 << (side.bit_length() - 1))) for side in tile)
    nearest = tuple(chunk * max(1, round(side / chunk)) for side, chunk in zip(tile, chunks, strict=True))
    return nearest, chunks


def plan_on(pool: Pool, spec: SampleSpec, run: RunSettings, progress: Progress) -> SamplePlan:
    """Anneal the coarse scales and the pilots. A worker does it if the client may be a small machine."""
    if pool.is_local:
        return _plan((spec, run), progress)
    ((_, plan),) = pool.map(_plan, (spec, run._replace(threads=pool.threads)), [None])
    return plan


def pixels_in(work: tuple[SamplePlan, RunSettings], box: Box) -> NDArray[Any]:
    """Return the sample's labels in a box. If the GPU's memory runs out, make the box in smaller parts."""
    sides = shape_in(box)
    try:
        return _rendered(work, box)
    except DeviceMemoryError:
        if max(sides) <= _SMALLEST[len(sides)]:
            raise
    # The failed attempt's arrays are freed only here, once the error is gone.
    pixels = np.empty(sides, work[0].spec.models[0].labels.dtype)
    for part in split(box, prod(sides) - 1):
        pixels[relative(part, box)] = pixels_in(work, part)
    return pixels


def _rendered(work: tuple[SamplePlan, RunSettings], box: Box) -> NDArray[Any]:
    plan, run = work
    # Rendering starts at a whole block of two pixels.
    wider = tuple(slice(along.start - along.start % 2, along.stop) for along in box)
    with (
        open_backend(run.backend, kernels_for(plan.spec), threads=run.threads) as opened,
        host_threads(run.threads),
    ):
        pixels = opened.download(render(plan, wider, opened, unwatched))
    return pixels[tuple(slice(along.start % 2, None) for along in box)]


def store_tile(work: StoreWork, box: Box) -> list[int]:
    """Write a tile unless the store has it already, and return how many of its pixels have each label.

    The tile is made in parts that are no larger than the sides in `work`.
    """
    plan, run, journal, sides = work
    journal.check_shared()
    parts = ((part, pixels_in((plan, run), part)) for part in tiles_in(box, sides))
    return journal.counts_of(box) or _write_labels(journal, box, parts, plan.spec.models[0].labels)


def _write_labels(
    journal: Journal, box: Box, parts: Iterable[tuple[Box, NDArray[Any]]], labels: NDArray[Any]
) -> list[int]:
    """Write a tile's parts and then its receipt, and return how many of its pixels have each label."""
    totals = np.zeros(len(labels), np.int64)

    def counting() -> Iterator[tuple[Box, NDArray[Any]]]:
        for part, pixels in parts:
            totals[:] += label_counts(pixels, labels)
            yield part, pixels
            del pixels  # The next part needs its memory.

    checksum = journal.write_tile(box, counting())
    counts: list[int] = totals.tolist()
    journal.write_receipt(box, checksum, counts)
    return counts


def store_overlapped(work: StoreWork, boxes: Sequence[Box]) -> Generator[list[int], None, None]:
    """Yield what `store_tile` returns for each box, writing each tile while a GPU makes the next."""
    plan, run, journal, _ = work
    journal.check_shared()
    labels, thickness, stopped = plan.spec.models[0].labels, open_level(journal.store).chunks[0], Event()

    def layers(box: Box, pixels: NDArray[Any]) -> Iterator[tuple[Box, NDArray[Any]]]:
        """Yield a tile in layers of chunks, so that after Ctrl-C the writer ends with the present one."""
        for layer in tiles_in(box, (thickness, *pixels.shape[1:])):
            if stopped.is_set():
                raise CancelledError
            yield layer, pixels[relative(layer, box)]

    writing: Future[list[int]] | None = None
    with background(1) as writer:
        try:
            for box in boxes:
                if counts := journal.counts_of(box):
                    yield counts
                    continue
                pixels = pixels_in((plan, run), box)
                if writing:
                    yield writing.result()
                writing = writer.submit(_write_labels, journal, box, layers(box, pixels), labels)
                del pixels  # The writer frees the tile as soon as it is done.
            if writing:
                yield writing.result()
        finally:
            stopped.set()


def store_batch(work: StoreWork, boxes: Sequence[Box]) -> list[list[int]]:
    """Return all that `store_overlapped` yields, as a worker's task must."""
    return list(store_overlapped(work, boxes))


def _plan(work: tuple[SampleSpec, RunSettings], progress: Progress | None) -> SamplePlan:
    spec, (seed, effort, backend, threads) = work
    with open_backend(backend, kernels_for(spec), threads=threads) as opened, host_threads(threads):
        plan = make_plan(spec, seed=seed, effort=effort, backend=opened, progress=progress or unwatched)
        return plan.on_host(opened)
