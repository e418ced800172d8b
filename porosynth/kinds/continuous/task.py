"""Makes a continuous sample: the hierarchy's task makes its phases, and the values are drawn on those."""

from copy import copy
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import shape_of, unused
from porosynth.backends.choice import open_backend
from porosynth.backends.machine import free_memory
from porosynth.cluster import streaming
from porosynth.cluster.journal import Journal
from porosynth.cluster.lazy import lazy_array
from porosynth.cluster.manifest import numbered_path
from porosynth.cluster.pool import Pool
from porosynth.cluster.task import ExecutionOptions, RunSettings, StoredSample
from porosynth.cluster.tiles import fitting_tile
from porosynth.continuous.drawing import PhaseGrid
from porosynth.continuous.values import WORKING_BYTES, bytes_to_draw
from porosynth.errors import PorosynthError
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.io import zarr_store
from porosynth.io.arrays import as_image
from porosynth.io.boxes import Boxed, box_of, tiles_of
from porosynth.io.files import PathLike, real_path
from porosynth.io.labels import label_counts
from porosynth.io.outputs import check_image_output
from porosynth.io.settings import digest_of
from porosynth.kinds.base import SampleRequest
from porosynth.kinds.continuous.hard_data import read_known_values
from porosynth.kinds.continuous.model import ContinuousModel, texture_of
from porosynth.kinds.continuous.results import ValueResults
from porosynth.kinds.continuous.tiles import LazyPhases, ValueWork, store_values, values_in
from porosynth.kinds.hierarchy.kind import KIND as HIERARCHY
from porosynth.kinds.hierarchy.results import sample_geometry
from porosynth.kinds.hierarchy.task import tile_sides
from porosynth.messages import shown_shape
from porosynth.progress import Progress, shared_out
from porosynth.resources import SPARE_BYTES, check_memory

# Roughly, the phases and the values take these fractions of the time.
_COSTS = (0.35, 0.65)

# Unless a tile is given, values are drawn in tiles of at most this side, by the number of axes.
_LARGEST_TILE = {2: 2048, 3: 256}

_NO_VOLUMES = (
    "the model is of 2D images, which do not say how values vary from slice to slice.\n"
    "Give a size of two sides, or train on a volume."
)


class ContinuousTask(streaming.TiledTask):
    """This task samples one continuous model. Its `labels` are those of the phases."""

    results: ValueResults

    def __init__(self, model: ContinuousModel, request: SampleRequest) -> None:
        options, placed, axes = request.options, None, model.phases.axes
        self._model, self._hard, self._phases_output = model, None, options.phases
        if options.hard is not None:
            self._hard, known_phases, placed = read_known_values(model, request)
            options = replace(options, hard=known_phases, unknown=None, origin=None, spacing=None)
        if request.size is not None and len(shape_of(request.size, axes, 3)) > axes:
            raise PorosynthError(_NO_VOLUMES)
        self._phases = HIERARCHY.task([model.phases], replace(request, options=options))
        super().__init__([model], self._phases.labels, self._phases.shape, request.inputs)
        if len(self.shape) > axes:
            raise PorosynthError(_NO_VOLUMES)
        self.dtype, self.holds_porosity = model.dtype, self._phases.holds_porosity
        geometry = sample_geometry(model, placed, request.reading.geometry)
        self.results = ValueResults(self._phases.spec, model, geometry)
        self._tile = tile_sides(options.tile, axes)
        self._bytes = prod(self.shape) * (self.dtype.itemsize + 1) + WORKING_BYTES[axes] + SPARE_BYTES

    def prepare(self, run: RunSettings) -> None:
        self._phases.prepare(run)

    def for_realization(self, number: int) -> "ContinuousTask":
        task = copy(self)
        task._phases_output = self._phases_output and numbered_path(self._phases_output, number)
        return task

    def conditions(self) -> dict[str, Any]:
        own = {"known_values": digest_of(self._hard.values)} if self._hard else {}
        if self._phases_output is not None:
            own["phases"] = Path(self._phases_output).name
        return self._phases.conditions() | own

    def check(self, output: PathLike, copies: int = 1) -> None:
        if self._phases_output is not None and real_path(self._phases_output) == real_path(output):
            raise PorosynthError("the sample and its phases each need a file of their own.")
        values = texture_of(self._model).table.values
        self.check_disk(output, values, values.itemsize, copies, in_store=self._needs_store(output))

    def make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        if self._phases_output is not None:
            check_image_output(self._phases_output, self.inputs, self.shape, self.labels)
        if output is not None:
            self.check(output)
            if execution.is_cluster or self._needs_store(output):
                return None, self.stream(run, output, execution, progress)
        check_memory(
            f"a sample of {shown_shape(self.shape)}", self._bytes, way=", give an output to stream to"
        )
        making_phases, drawing = shared_out(progress, _COSTS)
        phases = as_image(self._phases.make(run, None, execution, making_phases)[0], "the phases")
        image = self._gather(self._work(phases, run), execution, drawing)
        result = self.results.describe(output, run, label_counts(phases, self.labels))
        self._write_phases(phases, result, run)
        if output is not None:
            self.results.write(output, image, result, run)
        if run.backend == "cuda" and not (self._tile or execution.is_cluster):
            with open_backend(run.backend) as backend:
                return backend.upload(image), result
        return image, result

    def make_lazily(self, run: RunSettings, execution: ExecutionOptions, progress: Progress) -> Any:
        unused("a lazy sample", phases=self._phases_output)
        phases = LazyPhases(self._phases.make_lazily(run, execution, progress))
        work = self._work(phases, run._replace(threads=execution.threads or 1))
        tile = self._tile or (_LARGEST_TILE[len(self.shape)],) * len(self.shape)
        return lazy_array(partial(values_in, work), self.shape, self.dtype, tile)

    def choose_tile(self, run: RunSettings, pool: Pool) -> Shape:
        memory = free_memory() // pool.slots if pool.is_local else pool.remote_memory
        bytes_of, largest = partial(bytes_to_draw, texture_of(self._model)), _LARGEST_TILE[len(self.shape)]
        return self._tile or fitting_tile(self.shape, bytes_of, memory - SPARE_BYTES, pool.slots, largest)

    def fill_store(
        self, journal: Journal, tile: Shape, run: RunSettings, pool: Pool, progress: Progress
    ) -> list[int]:
        """Store the phases within the journal, and then the tiles of values that the store lacks."""
        making_phases, drawing = shared_out(progress, _COSTS)
        phase_store = journal.folder / "phases.zarr"
        same_pool = ExecutionOptions(client=pool if pool.has_workers else None, threads=pool.threads)
        self._phases.make(run, phase_store, same_pool, making_phases)
        phases = zarr_store.open_level(phase_store)
        counts: list[int] = zarr_store.record_of(phase_store)["counts"]

        boxes, part = streaming.stored_tiles(journal, self.shape, tile)
        work = self._work(phases, run._replace(threads=pool.threads))
        for done, _ in enumerate(pool.map(store_values, (work, journal, part), boxes), start=1):
            drawing(done / len(boxes))
        self._write_phases(phases, self.results.describe(None, run, counts), run)
        return counts

    def _gather(self, work: ValueWork, execution: ExecutionOptions, progress: Progress) -> NDArray[Any]:
        """Return all the values, in memory."""
        if not execution.is_cluster:
            return values_in(work, box_of(self.shape), progress)
        image = np.empty(self.shape, self.dtype)
        with execution.pool(work.run.backend) as pool:
            boxes = tiles_of(self.shape, self.choose_tile(work.run, pool))
            work = work._replace(run=work.run._replace(threads=pool.threads))
            for done, (box, values) in enumerate(pool.map(values_in, work, boxes), start=1):
                image[box] = values
                progress(done / len(boxes))
        return image

    def _needs_store(self, output: PathLike) -> bool:
        return bool(self._tile) or streaming.needs_store(output) or self._bytes > free_memory()

    def _work(self, phases: Boxed, run: RunSettings) -> ValueWork:
        grid = PhaseGrid(phases, self._phases.spec.is_periodic, run.seed)
        return ValueWork(texture_of(self._model), grid, self._hard, run)

    def _write_phases(self, phases: Boxed, result: StoredSample, run: RunSettings) -> None:
        if self._phases_output is not None:
            self.results.write_phases(self._phases_output, phases, result, run)
