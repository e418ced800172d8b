"""Makes a sample tile by tile: into a store that can be resumed, or into memory."""

import shutil
from abc import abstractmethod
from collections.abc import Generator, Mapping
from contextlib import closing
from math import prod
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.choice import usable_gpus
from porosynth.cluster.journal import Journal
from porosynth.cluster.pool import Pool
from porosynth.cluster.task import ExecutionOptions, RunSettings, SamplingTask, StoredSample
from porosynth.cluster.tiles import (
    StoreWork,
    count_tiles,
    in_chunks,
    pixels_in,
    plan_on,
    store_batch,
    store_overlapped,
    store_tile,
)
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.plan.budget import costs
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.io import zarr_store
from porosynth.io.boxes import Box, tiles_of
from porosynth.io.files import PathLike, explained, is_folder, real_path
from porosynth.io.geometry import Geometry
from porosynth.io.image import Palette
from porosynth.io.outputs import check_image_output
from porosynth.io.settings import check_settings
from porosynth.messages import logger
from porosynth.progress import Progress, shared_out

log = logger(__name__)

# A worker with a GPU gets its tiles in about this many batches. Fewer would share the work less evenly.
_BATCHES_PER_WORKER = 8


class SampleWriter(Protocol):
    """A writer describes a finished sample, and says what its file holds beside the pixels."""

    geometry: Geometry
    palette: Palette | None

    def describe(self, path: PathLike | None, run: RunSettings, counts: list[int]) -> StoredSample: ...

    def value_range(self, result: StoredSample) -> tuple[Any, Any]: ...

    def fields(self, result: StoredSample, run: RunSettings) -> dict[str, Any]: ...

    def write(self, output: PathLike, pixels: Any, result: StoredSample, run: RunSettings) -> None: ...


class TiledTask(SamplingTask):
    """A task of this kind can make a sample tile by tile, in a store where the work resumes."""

    results: SampleWriter

    @abstractmethod
    def choose_tile(self, run: RunSettings, pool: Pool) -> Shape:
        """Return the largest sides that one worker is to make at once."""

    @abstractmethod
    def fill_store(
        self, journal: Journal, tile: Shape, run: RunSettings, pool: Pool, progress: Progress
    ) -> list[int]:
        """Write the tiles that the store lacks, and return how many pixels have each label."""

    def check_disk(
        self, output: PathLike, values: NDArray[Any], pixel_bytes: float, copies: int, *, in_store: bool
    ) -> None:
        """Refuse an output that cannot hold these values, or a disk too small for it and any store."""
        store, store_bytes = store_for(output), 0
        if in_store:
            store_bytes = round(prod(self.shape) * pixel_bytes * (1 - fraction_done(store, self.shape)))
            zarr_store.check_store_output(store, self.inputs, copies * store_bytes)
        if store != Path(output):
            check_image_output(
                output, self.inputs, self.shape, values, pixel_bytes, copies=copies, more=store_bytes
            )

    def stream(
        self, run: RunSettings, output: PathLike, execution: ExecutionOptions, progress: Progress
    ) -> StoredSample:
        """Write the tiles that the output's store lacks, and then finish the store or convert it."""
        store, settings, results = store_for(output), self.settings(run), self.results
        journal, is_output = Journal(real_path(store)), store == Path(output)
        if record := zarr_store.record_of(store):
            check_settings(store, record.get("settings"), settings)
        if record.get("finished"):
            log.info("%s is whole already, with seed %d.", store, run.seed)
            journal.remove()
            return results.describe(output, run, record["counts"])
        with execution.pool(run.backend) as pool:
            tile = self.choose_tile(run, pool)
            _begin(store, self.shape, self.dtype, tile, settings)
            with journal.locked():
                counts = self.fill_store(journal, tile, run, pool, progress)
                result = results.describe(output, run, counts)
                if is_output:
                    _complete_levels(journal.store, self.shape, pool)
                    noted = {"settings": settings, "counts": counts, "fields": results.fields(result, run)}
                    inverted = (results.palette or Palette()).inverted
                    zarr_store.finish(
                        store, self.shape, results.value_range(result), inverted, results.geometry, noted
                    )
                else:
                    results.write(output, zarr_store.open_level(store), result, run)
        if is_output:
            journal.remove()
        else:
            shutil.rmtree(store, ignore_errors=True)
        return result


def store_for(output: PathLike) -> Path:
    """Return the store that takes an output's tiles: the output itself, or a temporary one beside it."""
    path = Path(output)
    return path if path.suffix.lower() == zarr_store.SUFFIX else path.with_name(f"{path.name}.unfinished")


def needs_store(output: PathLike) -> bool:
    """Return whether the output is a store, or has an unfinished one beside it."""
    return store_for(output) == Path(output) or is_folder(store_for(output))


def fraction_done(store: Path, shape: Shape) -> float:
    """Return the fraction of its tiles that a store has."""
    if not (record := zarr_store.record_of(store)) or record.get("finished"):
        return 1.0 if record else 0.0
    return min(1, Journal(store).tiles_done() / count_tiles(shape, record.get("tile", ())))


def _begin(store: Path, shape: Shape, dtype: np.dtype[Any], tile: Shape, settings: Mapping[str, Any]) -> None:
    """Make the store, or check the settings of the one that exists."""
    if not zarr_store.record_of(store):
        tile, chunks = in_chunks(tile)
        noted = {"settings": dict(settings), "tile": tile}
        with zarr_store.new_store(store, shape, dtype, chunks, noted) as partial:
            try:
                partial.rename(real_path(store))
            except OSError:
                if not zarr_store.record_of(store):  # Or else another job was first.
                    raise
    check_settings(store, zarr_store.record_of(store).get("settings"), settings)


def stored_tiles(journal: Journal, shape: Shape, tile: Shape) -> tuple[list[Box], Shape]:
    """Return a store's tiles and the sides of the parts that they are made in, and say how many are done.

    A store keeps the tiles that it began with, so that finished ones count. If `tile` is smaller than those,
    as after a worker ran out of memory, the rest are made in parts of that size.
    """
    boxes = tiles_of(shape, tuple(zarr_store.record_of(journal.store)["tile"]))
    if done := journal.tiles_done():
        log.info("Going on from %s of %s tiles.", f"{done:,}", f"{len(boxes):,}")
    return boxes, in_chunks(tile)[0]


def fill(
    journal: Journal, tile: Shape, spec: SampleSpec, run: RunSettings, pool: Pool, progress: Progress
) -> list[int]:
    """Write the tiles of a hierarchy that the store lacks, and return how many pixels have each label."""
    boxes, part = stored_tiles(journal, spec.shape, tile)
    planning, tiling = _planning_and_tiling(spec, progress)
    sent = journal.with_maps_stored(spec) if pool.has_workers else spec
    if (plan := journal.read_plan(spec, run.seed, run.effort)) is None:
        plan = plan_on(pool, spec if pool.is_local else sent, run, planning)
        journal.write_plan(plan)
    work = plan.with_spec(sent), run._replace(threads=pool.threads), journal, part
    totals = np.zeros(len(spec.models[0].labels), np.int64)
    on_gpu = bool(usable_gpus(run.backend)) if pool.is_local else run.backend == "cuda"
    # Overlapping holds two whole tiles in the host's memory, which smaller parts are meant to spare.
    overlap = on_gpu and list(part) == zarr_store.record_of(journal.store)["tile"]
    with closing(_stored(work, boxes, pool, overlap=overlap)) as finished:
        for number, counts in enumerate(finished, start=1):
            totals += counts
            tiling(number / len(boxes))
    return list(totals.tolist())


def _stored(
    work: StoreWork, boxes: list[Box], pool: Pool, *, overlap: bool
) -> Generator[list[int], None, None]:
    """Store the tiles, and yield each one's counts. With `overlap`, one is written while the next is made."""
    if not overlap:
        for _, counts in pool.map(store_tile, work, boxes):
            yield counts
    elif not pool.has_workers:
        yield from store_overlapped(work, boxes)
    else:
        size = max(1, len(boxes) // (_BATCHES_PER_WORKER * pool.slots))
        batches = [tuple(boxes[start : start + size]) for start in range(0, len(boxes), size)]
        for _, batch in pool.map(store_batch, work, batches):
            yield from batch


def _complete_levels(store: Path, shape: Shape, pool: Pool) -> None:
    """Write the coarser levels for viewers, and remove what any killed writer left of a chunk."""
    for parts in zarr_store.coarser_boxes(shape):
        list(pool.map(zarr_store.fill_level, store, parts))
    with explained(store):
        for path in list(store.rglob("*.partial")):
            path.unlink(missing_ok=True)


def gather(spec: SampleSpec, tile: Shape, run: RunSettings, pool: Pool, progress: Progress) -> NDArray[Any]:
    """Make every tile, and return the whole sample in memory."""
    boxes, (planning, tiling) = tiles_of(spec.shape, in_chunks(tile)[0]), _planning_and_tiling(spec, progress)
    work = plan_on(pool, spec, run, planning), run._replace(threads=pool.threads)
    image = np.empty(spec.shape, spec.models[0].labels.dtype)
    for number, (box, pixels) in enumerate(pool.map(pixels_in, work, boxes), start=1):
        image[box] = pixels
        tiling(number / len(boxes))
    return image


def _planning_and_tiling(spec: SampleSpec, progress: Progress) -> list[Progress]:
    """Divide the progress between the plan and the tiles, which at the least are painted and written."""
    work = costs(spec)
    return shared_out(progress, [sum(work[spec.replayed :]), sum(work[: spec.replayed]) + 0.05 * sum(work)])
