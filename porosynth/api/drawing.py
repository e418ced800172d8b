"""The part of ``sample`` that draws from pair models and meshes."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from porosynth._version import __version__
from porosynth.api.loading import Model
from porosynth.api.resources import SPARE_BYTES, check_memory
from porosynth.arguments import sides_of
from porosynth.backends.base import Backend
from porosynth.backends.choice import open_backend
from porosynth.errors import PorosynthError
from porosynth.mrf.legend import ClassModel
from porosynth.mrf.mesh.model import MeshModel
from porosynth.mrf.mesh.sampling import MeshSampler
from porosynth.mrf.neighbourhood import three_axes
from porosynth.mrf.observed import HardData, shown_shape
from porosynth.mrf.pairs.model import PairModel, sampler_for
from porosynth.mrf.pairs.sampling import PairSampler
from porosynth.mrf.simulation import Progress

log = logging.getLogger(__name__)


def sides_for(model: ClassModel, size: Any) -> tuple[int, ...]:
    """One number is for every axis of the model."""
    sides, extends = sides_of(size), [bool(steps.any()) for steps in model.lags.T]
    if len(sides) == 1:
        return tuple(sides[0] if along else 1 for along in extends[not extends[0] :])
    if not 2 <= len(sides) <= 2 + extends[0] and not (len(sides) == 3 and sides[0] == 1):
        raise PorosynthError(f"the grid has {len(sides)} axes, and the model has {2 + extends[0]}.")
    return sides


def draw(
    model: PairModel | MeshModel,
    sides: tuple[int, ...],
    hard: HardData | None,
    *,
    seed: int,
    effort: float,
    backend: str,
    threads: int,
    progress: Progress,
) -> tuple[NDArray[Any], Any]:
    """The labels on the host, and as `sample` returns them."""
    shape = three_axes(sides)
    check_grid(sides, math.prod(sides) * (2 + model.labels.itemsize))
    sampler = (
        sampler_for(model, shape, hard) if isinstance(model, PairModel) else MeshSampler(model, shape, hard)
    )
    # A mesh's one pass is one thread's work, which a GPU does slowly.
    gpu = isinstance(model, PairModel) or hard is not None
    with engine_for(sampler, sides, model.labels.itemsize, backend, threads, gpu) as engine:
        log.info("Sampling with seed %d on the %s backend (%s).", seed, engine.name, engine.describe())
        grid = sampler.draw(effort=effort, seed=seed, backend=engine, progress=progress)
        image = model.labels[grid].reshape(sides)
        return image, engine.upload(image) if backend == "cuda" else image


@contextmanager
def engine_for(
    sampler: PairSampler | MeshSampler,
    sides: tuple[int, ...],
    more: int,
    name: str,
    threads: int,
    gpu: bool = True,
) -> Iterator[Backend]:
    """With the kernels compiled, if the grid fits with `more` bytes a cell on the host."""
    check_grid(sides, sampler.working_bytes() + more * math.prod(sides))
    with open_backend(name, sampler.kernels(), threads=threads, try_gpu=gpu) as engine:
        check_grid(sides, sampler.working_bytes(), engine.free_device_memory())
        yield engine


def check_grid(sides: tuple[int, ...], need: int, free_on_gpu: int | None = None) -> None:
    check_memory(f"a grid of {shown_shape(sides)}", need + SPARE_BYTES, free_on_gpu)


def provenance(model: Model, seed: int, effort: float) -> dict[str, object]:
    """Nothing here depends on the machine or the time, so that one seed gives one file."""
    names = {"names": json.dumps(model.names)} if isinstance(model, ClassModel) and model.names else {}
    return {"porosynth": __version__, "model": model.hash, "seed": seed, "effort": effort} | names
