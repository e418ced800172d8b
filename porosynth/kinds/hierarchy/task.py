"""Makes a hierarchy's sample whole, in tiles, or lazily, as its size and its output demand."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from porosynth.arguments import Size, sides_of
from porosynth.backends.base import Backend, DeviceMemoryError
from porosynth.backends.choice import open_backend
from porosynth.backends.machine import free_memory
from porosynth.cluster import streaming
from porosynth.cluster.journal import Journal
from porosynth.cluster.lazy import lazy_array
from porosynth.cluster.pool import Pool
from porosynth.cluster.task import ExecutionOptions, RunSettings, StoredSample
from porosynth.cluster.tiles import bytes_for, fitting_tile, pixels_in, plan_on
from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.hierarchy import sampling
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.model.hierarchy import HierarchyModel
from porosynth.hierarchy.picture import Recorder
from porosynth.hierarchy.plan.budget import kernels_for, with_replay, working_bytes
from porosynth.hierarchy.plan.schedule import free_by_scale
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike
from porosynth.io.labels import label_counts
from porosynth.io.outputs import writes_while_growing
from porosynth.io.plots import check_plot
from porosynth.io.settings import digest_of
from porosynth.kinds.base import SampleRequest
from porosynth.kinds.hierarchy.conditioning import conditions_in, spec_for
from porosynth.kinds.hierarchy.hard_data import PlacedPixels
from porosynth.kinds.hierarchy.results import Results, sample_geometry
from porosynth.messages import counted, logger, shown_shape
from porosynth.progress import Progress, unwatched
from porosynth.resources import SPARE_BYTES, check_memory
from porosynth.threads import host_threads

log = logger(__name__)

# A sample that is further than this from the fractions asked for earns a warning.
_FRACTION_TOLERANCE = 0.003


class HierarchyTask(streaming.TiledTask):
    """This task samples one hierarchy, or several under a map. Its pixels are the same with any tiles."""

    results: Results

    def __init__(self, models: Sequence[HierarchyModel], request: SampleRequest) -> None:
        self._model, self._plot = models[0], request.options.plot
        if self._plot is not None:
            check_plot(self._plot, request.inputs)
        self.spec = with_replay(spec_for(models, request), request.effort)
        super().__init__(models, self._model.labels, self.spec.shape, request.inputs)
        self._tile = tile_sides(request.options.tile, len(self.shape))
        placed = self.spec.hard.geometry if isinstance(self.spec.hard, PlacedPixels) else None
        geometry = sample_geometry(self._model, placed, request.reading.geometry)
        self.results = Results(self.spec, self._model, self.model_hashes, geometry)
        self.holds_porosity = len(models) == 1 and not (self.spec.soft or self.spec.natural)
        self._what = f"a sample of {shown_shape(self.shape)}"
        self._image_bytes = prod(self.shape) * self.labels.itemsize + SPARE_BYTES

    def with_drawn_fractions(self, fractions: list[float]) -> "HierarchyTask":
        """Return a copy of this task that aims at fractions which were drawn for one sample."""
        task = copy(self)
        task.spec = replace(self.spec, fractions=fractions)
        task.results = Results(task.spec, self._model, self.model_hashes, self.results.geometry)
        return task

    def conditions(self) -> dict[str, Any]:
        given = conditions_in(self.spec).items()
        return {name: digest_of(value) if hasattr(value, "shape") else value for name, value in given}

    def check(self, output: PathLike, copies: int = 1) -> None:
        # Booleans take a bit a pixel. Other labels compress to about half a byte for each free pixel.
        packed = 1 / 8 if self.labels.dtype == np.bool_ else free_by_scale(self.spec)[0] / 2
        in_store = bool(self._tile) or streaming.needs_store(output) or not self._fits(None)
        self.check_disk(output, self.labels, packed, copies, in_store=in_store)

    def make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        image, result = self._make(run, output, execution, progress)
        if self.spec.fractions and not self.spec.natural:
            for label, found, wanted in zip(self.labels, result.fractions, self.spec.fractions, strict=True):
                if abs(found - wanted) > _FRACTION_TOLERANCE:
                    note = "Label %s has a fraction of %.4f, and not %.4f. A larger sample comes nearer."
                    log.warning(note, label, found, wanted)
        return image, result

    def _make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        """Make the sample whole if it fits and nothing calls for tiles, and otherwise in tiles."""
        # What can be refused without a backend is refused before one is compiled.
        in_tiles = bool(self._tile) or execution.is_cluster
        if output is not None:
            self.check(output)
            in_tiles = in_tiles or streaming.needs_store(output) or self._image_bytes > free_memory()
        elif in_tiles or run.backend != "cuda":
            check_memory(self._what, self._image_bytes, way=self._ways_out())
        if not in_tiles:
            # Asked for by name, this backend returns the whole image on the device.
            stays_on_gpu = run.backend == "cuda" and output is None
            try:
                with self._open_backend(run) as backend, host_threads(run.threads):
                    on_gpu = backend.free_device_memory()
                    if stays_on_gpu:
                        need = self._image_bytes + working_bytes(self.spec)
                        check_memory(self._what, need, on_gpu, ", give an output")
                    if self._fits(on_gpu):
                        return self._make_whole(run, output, backend, progress)
            except DeviceMemoryError:
                # Tiles save memory only in the scales that are replayed.
                if stays_on_gpu or not self.spec.replayed:
                    raise
                log.warning("The GPU's memory ran out, so the sample is made in tiles.")
        if output is not None:
            return None, self.stream(run, output, execution, progress)
        with execution.pool(run.backend) as pool:
            image = streaming.gather(self.spec, self.choose_tile(run, pool), run, pool, progress)
        return image, self.results.describe(None, run, label_counts(image, self.labels))

    def make_lazily(self, run: RunSettings, execution: ExecutionOptions, progress: Progress) -> Any:
        import_extra("dask.array", "cluster", "a lazy sample")
        with execution.pool(run.backend) as pool:
            self.choose_tile(run, pool)
            plan = plan_on(pool, self.spec, run, progress)
        work = plan, run._replace(threads=execution.threads or 1)
        return lazy_array(partial(pixels_in, work), self.shape, self.dtype, self._tile)

    def _make_whole(
        self, run: RunSettings, output: PathLike | None, backend: Backend, progress: Progress
    ) -> tuple[Any, StoredSample]:
        log.info("Sampling with seed %d on the %s backend (%s).", run.seed, backend.name, backend.describe())
        spec, recorder = self.spec, Recorder(self.shape, self.spec.scales, backend)
        watch = None if self._plot is None else recorder.watch
        # The host is idle while a GPU samples. On the other backends, bands would only add their halos' work.
        if backend.name == "cuda" and spec.replayed and output is not None and writes_while_growing(output):
            bands = sampling.synthesise_in_bands(
                spec, seed=run.seed, effort=run.effort, backend=backend, progress=progress, watch=watch
            )
            on_host = ((box, backend.download(band)) for box, band in bands)
            image, result = self.results.write_bands(output, on_host, run)
            if run.backend == "cuda":
                image = backend.upload(image)
        else:
            image = sampling.synthesise(
                spec, seed=run.seed, effort=run.effort, backend=backend, progress=progress, watch=watch
            )
            if run.backend != "cuda":
                image = backend.download(image)
            result = self._finish(image, output, run)
        if self._plot is not None:
            recorder.draw(self._plot, spec.models[0].drafted_scales)
        return image, result

    def _finish(self, image: Any, output: PathLike | None, run: RunSettings) -> StoredSample:
        """Describe a whole sample, and write it if there is an output."""
        # An image that stays on the device is copied to the host only if something needs its fractions.
        pixels = as_image(image, "the sample") if output is not None or self.spec.fractions else None
        result = self.results.describe(
            output, run, [] if pixels is None else label_counts(pixels, self.labels)
        )
        if output is not None:
            self.results.write(output, pixels, result, run)
        return result

    def fill_store(
        self, journal: Journal, tile: Shape, run: RunSettings, pool: Pool, progress: Progress
    ) -> list[int]:
        return streaming.fill(journal, tile, self.spec, run, pool, progress)

    def choose_tile(self, run: RunSettings, pool: Pool) -> Shape:
        """Return the tile's sides, once it is sure to fit. Only this machine's memory can be checked."""
        spec, runs_on = self.spec, counted(pool.slots, "worker")
        bytes_of = partial(bytes_for, spec, effort=run.effort)
        if not pool.is_local:
            memory = pool.remote_memory - SPARE_BYTES
            tile = self._tile or fitting_tile(self.shape, bytes_of, memory, pool.slots)
        else:
            with self._open_backend(run) as backend:
                on_gpu = backend.free_device_memory()
                memory = min(on_gpu or free_memory(), free_memory() // pool.slots) - SPARE_BYTES
                tile = self._tile or fitting_tile(self.shape, bytes_of, memory, pool.slots)
                need = bytes_of(tile) * (1 if on_gpu else pool.slots) + SPARE_BYTES
                coarse = working_bytes(spec, spec.replayed) + SPARE_BYTES
                check_memory(f"{self._what}, even in tiles,", coarse, on_gpu)
                check_memory(f"work on tiles of {shown_shape(tile)}", need, on_gpu, " or --tile")
                runs_on = (
                    f"the {backend.name} backend ({runs_on if pool.has_workers else backend.describe()})"
                )
        log.info("Sampling with seed %d on %s, in tiles.", run.seed, runs_on)
        if self._plot is not None:
            self._plot_coarse_scales(self._plot, run)
        return tile

    def _plot_coarse_scales(self, plot: PathLike, run: RunSettings) -> None:
        with self._open_backend(run) as backend:
            recorder = Recorder(self.shape, self.spec.scales, backend)
            sampling.make_plan(
                self.spec,
                seed=run.seed,
                effort=run.effort,
                backend=backend,
                progress=unwatched,
                watch=recorder.watch,
            )
        recorder.draw(plot, self.spec.models[0].drafted_scales)

    def _open_backend(self, run: RunSettings) -> Backend:
        return open_backend(run.backend, kernels_for(self.spec), threads=run.threads)

    def _fits(self, on_gpu: int | None) -> bool:
        return self._image_bytes + working_bytes(self.spec) <= (free_memory() if on_gpu is None else on_gpu)

    def _ways_out(self) -> str:
        """Return advice that names about the largest size that fits, with two bytes a pixel for the work."""
        pixels, axes = max(0, free_memory() - SPARE_BYTES) / (self.labels.itemsize + 2), len(self.shape)
        side = int(pixels ** (1 / axes)) // 128 * 128
        example = f", such as {'x'.join([str(side)] * axes)}" if side else ""
        return f"{example}, give an output to stream to"


def tile_sides(tile: Size | None, axes: int) -> Shape | None:
    """Return a side for each axis from the option `tile`, if it is given."""
    if tile is None:
        return None
    if len(sides := sides_of(tile, "tile")) not in (1, axes):
        raise PorosynthError(
            f"the tile is {tile!r}. Give its pixels a side, or a side for each of {axes} axes."
        )
    return sides * (axes // len(sides))
