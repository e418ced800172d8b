"""Check a set of images before any work, and then measure them here or on a cluster's workers."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from porosynth.backends.base import Backend
from porosynth.backends.choice import open_backend
from porosynth.cluster.manifest import numbered_path
from porosynth.cluster.task import ExecutionOptions
from porosynth.errors import PorosynthError
from porosynth.flow.transport import KERNELS
from porosynth.io.files import PathLike, check_output
from porosynth.io.grids import is_path
from porosynth.measurement import velocity
from porosynth.measurement.figures import Extras, Measured, MeasureSettings, measure_space, memory_for
from porosynth.measurement.pore_space import ImageSource, PoreSpace, lacks_label
from porosynth.messages import counted, logger
from porosynth.progress import Progress, shared_out, unwatched
from porosynth.resources import SPARE_BYTES, check_memory

log = logger(__name__)

_SMALLER = " with --crop"


class ImageTask(NamedTuple):
    """Holds an image that has been checked, what else is made of it, and the memory that it needs."""

    image: ImageSource
    extras: Extras
    need: int


def velocity_files(path: PathLike | None, count: int) -> list[Path | None]:
    """Return the file for each image's velocity. Those of several images are numbered from 0."""
    if path is None:
        return [None] * count
    return [Path(path)] if count == 1 else [numbered_path(path, number) for number in range(count)]


def checked_tasks(
    images: Sequence[ImageSource], settings: MeasureSettings, extras: Extras, inputs: Sequence[PathLike]
) -> list[ImageTask]:
    """Read each image once, and refuse the whole set if any cannot be measured.

    Only the first is pictured. No pixels are kept, so a set may be larger than memory.
    """
    files = velocity_files(extras.velocity, len(images))
    own_extras = [
        Extras(file and file.absolute(), extras.pictured and k == 0) for k, file in enumerate(files)
    ]
    outlines = [_outline(*each, settings, inputs) for each in zip(images, own_extras, strict=True)]
    for outline in outlines:
        if outline.axes != outlines[0].axes:
            raise PorosynthError(
                f"{outlines[0].name} is {outlines[0].axes}D, and {outline.name} is {outline.axes}D. "
                "Their figures do not compare, so measure them apart."
            )
    labels = _common_labels(outlines)
    for outline in outlines:
        if outline.labels == labels and not outline.has_solid:
            if settings.periodic:
                raise PorosynthError(
                    f"{outline.name} has no solid, so with --periodic nothing resists the flow.\n"
                    "Leave out --periodic, to measure it as a duct."
                )
            log.warning("%s has no solid, so it is measured as a duct.", outline.name)
    return [
        ImageTask(image._replace(pore=labels), own, outline.need)
        for image, own, outline in zip(images, own_extras, outlines, strict=True)
    ]


class _Outline(NamedTuple):
    """Holds what the checks of a set need to know of one image."""

    name: str
    axes: int
    labels: list[float]
    has_pores: bool
    has_solid: bool
    need: int


def _outline(
    image: ImageSource, extras: Extras, settings: MeasureSettings, inputs: Sequence[PathLike]
) -> _Outline:
    space = image.read()
    pores, axes = space.pores, settings.axes_of(space)
    if not axes:
        raise PorosynthError(
            f"{space.name} is 2D, and has no z axis. Choose --axis y, --axis x or --axis all."
        )
    if extras.velocity:
        check_output(
            extras.velocity, velocity.SUFFIXES, inputs=inputs, size=velocity.file_size(pores, len(axes))
        )
    need = memory_for(space, settings, extras) + SPARE_BYTES
    return _Outline(space.name, pores.ndim, space.labels, bool(pores.any()), not pores.all(), need)


def _common_labels(outlines: Sequence[_Outline]) -> list[float]:
    """Return the pore labels of the set. An image of one label has no say in them, unless all are such."""
    porous = [each for each in outlines if each.has_pores]
    if not porous:
        raise lacks_label(outlines[0].name, outlines[0].labels[0], "only one other")
    mixed = [each for each in porous if each.has_solid]
    for each in mixed:
        if each.labels != mixed[0].labels:
            raise PorosynthError(
                f"the pores of {mixed[0].name} would be the label {mixed[0].labels[0]:g}, and those of "
                f"{each.name} {each.labels[0]:g}.\nName the label with --pore, or measure them apart."
            )
    return min(each.labels for each in mixed or porous)


def measure_all(
    tasks: Sequence[ImageTask],
    settings: MeasureSettings,
    backend: str,
    execution: ExecutionOptions,
    progress: Progress,
) -> list[Measured]:
    """Return each image's measurements, in the order of the tasks."""
    largest = max(tasks, key=lambda task: task.need)
    if execution.workers:
        at_once = min(execution.workers, len(tasks))
        what = f"measuring {largest.image.name} on {counted(at_once, 'worker')}"
        check_memory(what, at_once * largest.need, way=f"{_SMALLER}, start fewer --workers")
    with execution.pool(backend) as pool:
        if not pool.has_workers:
            with _backend_for(largest, backend, pool.threads) as opened:
                parts = shared_out(progress, [task.need for task in tasks])
                return [
                    _measure(task, settings, opened, pool.threads, part)
                    for task, part in zip(tasks, parts, strict=True)
                ]
        log.info("Measuring %s on %s.", counted(len(tasks), "image"), counted(pool.slots, "worker"))
        work = _WorkerJob(list(map(_from_anywhere, tasks)), settings, backend, pool.threads)
        found = {}
        for number, measured in pool.map(_measure_on_worker, work, range(len(tasks)), resumes=False):
            found[number] = measured
            progress(len(found) / len(tasks))
        return [found[number] for number in range(len(tasks))]


class _WorkerJob(NamedTuple):
    """Holds what every worker is sent."""

    tasks: list[ImageTask]
    settings: MeasureSettings
    backend: str
    threads: int


def _from_anywhere(task: ImageTask) -> ImageTask:
    """Return the task with absolute paths, since a worker has its own current folder."""
    image = task.image
    if is_path(image.source):
        image = image._replace(source=Path(image.source).absolute())
    if is_path(mask := image.preparation.mask) and mask != "core":
        image = image._replace(preparation=image.preparation._replace(mask=Path(mask).absolute()))
    return task._replace(image=image)


def _measure_on_worker(job: _WorkerJob, number: int) -> Measured:
    task = job.tasks[number]
    if is_path(task.image.source) and not Path(task.image.source).exists():
        raise PorosynthError(f"a worker cannot see {task.image.source}. Use a folder that all nodes share.")
    with _backend_for(task, job.backend, job.threads) as backend:
        return _measure(task, job.settings, backend, job.threads, unwatched)


@contextmanager
def _backend_for(task: ImageTask, name: str, threads: int) -> Iterator[Backend]:
    what = f"measuring {task.image.name}"
    check_memory(what, task.need, way=_SMALLER)
    with open_backend(name, KERNELS, threads=threads) as backend:
        check_memory(what, task.need, backend.free_device_memory(), _SMALLER)
        yield backend


def _measure(
    task: ImageTask, settings: MeasureSettings, backend: Backend, threads: int, progress: Progress
) -> Measured:
    return measure_space(_read_again(task.image), settings, task.extras, backend, threads, progress)


def _read_again(image: ImageSource) -> PoreSpace:
    """Read an image without the notices, which the checks have shown already."""
    notices = logging.getLogger("porosynth")
    level = notices.level
    notices.setLevel(logging.ERROR)
    try:
        return image.read()
    finally:
        notices.setLevel(level)
