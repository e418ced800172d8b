"""Pair models and meshes both learn from maps of classes, and are sampled whole. This is what they share."""

import json
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from math import prod
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from porosynth.arguments import grid_sides, sides_of, unused
from porosynth.backends.base import Backend
from porosynth.cluster.task import ExecutionOptions, RunSettings, SamplingTask, StoredSample, provenance
from porosynth.errors import PorosynthError
from porosynth.inputs.agreement import common_geometry, common_palette
from porosynth.inputs.observations import (
    Observations,
    classified,
    fills_a_grid,
    holds_points,
    legend_for,
    read_observations,
    states_no_type,
)
from porosynth.inputs.preparation import prepared
from porosynth.io.checkpoints import Checkpoints, checkpoint_for
from porosynth.io.files import PathLike
from porosynth.io.geometry import NOT_STATED, Geometry
from porosynth.io.grids import read_masked
from porosynth.io.image import Image, Palette
from porosynth.io.labels import label_counts
from porosynth.io.model_file import geometry_of, palette_of, with_geometry, with_palette
from porosynth.io.outputs import check_image_output, write_output
from porosynth.io.segmenting import Threshold, segmented, thresholds_for
from porosynth.io.settings import digest_of
from porosynth.io.text.numbers import narrowed
from porosynth.io.zarr_store import refuse_unfinished
from porosynth.kinds.base import ModelKind, SampleRequest, TrainingOptions, TrainingSet, table_of_fractions
from porosynth.messages import counted, logger, shown_shape
from porosynth.mrf.legend import ClassModel, Legend, legend_of
from porosynth.mrf.mesh.sampling import MeshSampler
from porosynth.mrf.neighbourhood import three_axes
from porosynth.mrf.observed import HardData
from porosynth.mrf.pairs.sampling import PairSampler
from porosynth.progress import Progress
from porosynth.resources import SPARE_BYTES, backend_if_it_fits, check_memory

log = logger(__name__)

Model = TypeVar("Model", bound=ClassModel)

MAP_OPTIONS = ("unknown", "classes", "size", "origin", "spacing")


class ClassMaps(NamedTuple):
    """These are the training images, with their classes numbered as in the legend."""

    maps: list[HardData]
    legend: Legend
    geometry: Geometry
    palette: Palette | None

    def passed_to(self, model: Model) -> Model:
        """Return the model with the images' geometry and palette, for its samples to inherit."""
        return with_palette(with_geometry(model, self.geometry), self.palette)


class ClassModelKind(ModelKind[Model]):
    """A kind of this family has up to 32 classes, and can be conditioned on hard data."""

    sampling_options = ("hard", "unknown", "origin", "spacing")

    @abstractmethod
    def sampler(
        self, model: Model, shape: tuple[int, int, int], hard: HardData | None
    ) -> PairSampler | MeshSampler:
        """Return the sampler for a grid of this shape."""

    def suits_gpu(self, hard: HardData | None) -> bool:
        """Return whether sampling is parallel enough for a GPU to be tried."""
        return True

    def describe(self, model: Model) -> dict[str, Any]:
        return {
            "labels": model.labels.tolist(),
            "type": model.labels.dtype.name,
            "names": model.names and list(model.names),
            "fractions": model.fractions.tolist(),
            "lags": len(model.lags),
            "pixel_size": model.pixel_size,
        }

    def summary(self, model: Model) -> str:
        table = table_of_fractions(model.labels, model.fractions, model.names)
        return f"{len(model.labels)} classes, {counted(len(model.lags), 'lag')}.\n{table}"

    def task(self, models: Sequence[Model], request: SampleRequest) -> SamplingTask:
        return ClassModelTask(self, models[0], request)


class ClassModelTask(SamplingTask):
    """This task samples a pair model or a mesh, whole and with checkpoints."""

    def __init__(self, kind: ClassModelKind[Model], model: Model, request: SampleRequest) -> None:
        given = request.options
        self._kind, self._model, self._hard = kind, model, None
        self._geometry = geometry_of(model).resized(request.reading.geometry)
        if given.hard is None:
            sides = sides_for(model, request.size)
        else:
            size = None if request.size is None else sides_for(model, request.size)
            read = read_observations(
                given.hard, "the hard data", given.unknown, size, given.origin, given.spacing, request.reading
            )
            sides = size or sides_for(model, read.known.shape)
            self._hard = classified(read, legend_of(model))
            self._geometry = read.geometry if read.geometry.spacing else self._geometry
        super().__init__([model], model.labels, sides, request.inputs)

    def conditions(self) -> dict[str, Any]:
        return {"hard": "".join(map(digest_of, self._hard))} if self._hard else {}

    def check(self, output: PathLike, copies: int = 1) -> None:
        check_image_output(output, self.inputs, self.shape, self.labels, copies=copies)
        refuse_unfinished(output)

    def make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        subject = "one sample of a model that is no hierarchy"
        unused(subject, workers=execution.workers, scheduler=execution.scheduler, client=execution.client)
        model, sides, cell_bytes = self._model, self.shape, self.labels.itemsize
        checkpoints = Checkpoints(None if output is None else checkpoint_for(output))
        if output is not None:
            self.check(output)
            checkpoints.begin(self.settings(run))
        check_memory(f"a grid of {shown_shape(sides)}", prod(sides) * (2 + cell_bytes) + SPARE_BYTES)
        sampler = self._kind.sampler(model, three_axes(sides), self._hard)
        with backend_for(sampler, sides, cell_bytes, run, self._kind.suits_gpu(self._hard)) as backend:
            log.info(
                "Sampling with seed %d on the %s backend (%s).", run.seed, backend.name, backend.describe()
            )
            grid = sampler.draw(
                effort=run.effort, seed=run.seed, backend=backend, progress=progress, checkpoints=checkpoints
            )
            pixels = self.labels[grid].reshape(sides)
            image = backend.upload(pixels) if run.backend == "cuda" else pixels
        if output is not None:
            fields, palette = file_fields(model, run), palette_of(model)
            write_output(output, pixels, self._geometry, fields, threads=run.threads, palette=palette)
            checkpoints.remove()
        fractions = tuple(count / pixels.size for count in label_counts(pixels, self.labels))
        return image, StoredSample(Path(output or ""), sides, run.seed, fractions)


def read_maps(images: TrainingSet, options: TrainingOptions) -> ClassMaps:
    """Read images, grids or tables of points as maps of numbered classes."""
    how, named = images.preparation, images.named
    unknown, size, threshold = options.unknown, options.size, how.threshold
    if any(holds_points(each) and (size is not None or not fills_a_grid(each)) for each in images.sources):
        unused("a table of points", denoise=how.denoise, crop=how.crop, mask=how.mask, preview=how.preview)
    elif any(each is not None for each in (how.denoise, how.crop, how.mask, how.preview)):
        # These steps need whole images. They use up the unknown value, the size and the threshold.
        reading = images.reading.or_shaped(None if size is None else grid_sides(size))
        whole = [read_masked(source, name, reading) for source, name in named]
        named = [
            (image._replace(pixels=narrowed(image.pixels)) if states_no_type(source) else image, image.name)
            for source, image in zip(images.sources, prepared(whole, how, images.slices), strict=True)
        ]
        unknown = size = threshold = None
    read = [
        read_observations(source, name, unknown, size, options.origin, options.spacing, images.reading)
        for source, name in named
    ]
    if unknown is not None and all(each.known.all() for each in read):
        log.warning("No cell holds the unknown value %g.", unknown)
    observed = read if threshold is None else _segmented(read, threshold)
    legend = legend_for(observed, options.classes)
    maps = [classified(each, legend) for each in observed]
    if images.slices:
        maps = [
            HardData(each.facies[k, None], each.known[k, None])
            for each in maps
            for k in range(len(each.known))
        ]
    geometry = common_geometry(read, 3 if largest_shape(maps)[0] > 1 else 2)
    return ClassMaps(maps, legend, geometry, common_palette(read, images.sources))


def largest_shape(maps: Sequence[HardData]) -> tuple[int, ...]:
    """Return the longest side that any of the maps has along each axis."""
    return tuple(np.max([each.known.shape for each in maps], axis=0).tolist())


def sides_for(model: ClassModel, size: Any) -> tuple[int, ...]:
    """Return the shape of a sample. A single number serves for each axis along which the model has lags."""
    sides, extends = sides_of(size), [bool(steps.any()) for steps in model.lags.T]
    axes = 3 if extends[0] else 2
    if len(sides) == 1:
        return tuple(sides[0] if along else 1 for along in extends[-axes:])
    if not 2 <= len(sides) <= axes and not (len(sides) == 3 and sides[0] == 1):
        raise PorosynthError(f"the grid has {len(sides)} axes, and the model has {axes}.")
    return sides


def backend_for(
    sampler: PairSampler | MeshSampler,
    sides: tuple[int, ...],
    cell_bytes: int,
    run: RunSettings,
    try_gpu: bool,
) -> AbstractContextManager[Backend]:
    """Open the backend for a sampler, if its grid fits with `cell_bytes` more for each cell on the host."""
    return backend_if_it_fits(
        run.backend,
        sampler.kernels(),
        run.threads,
        what=f"a grid of {shown_shape(sides)}",
        need=sampler.working_bytes(),
        more_on_host=cell_bytes * prod(sides),
        try_gpu=try_gpu,
    )


def file_fields(model: ClassModel, run: RunSettings) -> dict[str, object]:
    """Return what a sample's file records of it."""
    names = {"names": json.dumps(model.names)} if model.names else {}
    return provenance(model.hash, run.seed, run.effort) | names


def _segmented(read: list[Observations], threshold: Threshold) -> list[Observations]:
    """Segment the observed grey levels, and leave out any map that has none."""
    if not (observed := [each for each in read if len(each.values)]):
        return read
    if any(each.values.dtype.kind == "U" for each in observed):
        raise PorosynthError("a threshold segments grey levels, and the classes here have names.")
    images = [Image(each.values, NOT_STATED, each.name) for each in observed]
    levels = thresholds_for(images, threshold)
    return [
        each._replace(values=segmented(image, levels).pixels)
        for each, image in zip(observed, images, strict=True)
    ]
