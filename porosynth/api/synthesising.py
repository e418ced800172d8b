"""The part of ``sample`` that draws from hierarchies."""

import logging
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.api.briefing import Wishes
from porosynth.api.drawing import provenance
from porosynth.api.resources import SPARE_BYTES, check_memory
from porosynth.backends.choice import open_backend
from porosynth.backends.machine import free_memory
from porosynth.hierarchy import sampling
from porosynth.hierarchy.budget import free_by_scale, kernels_for, working_bytes
from porosynth.hierarchy.model import HierarchyModel, as_volume
from porosynth.hierarchy.picture import Recorder
from porosynth.hierarchy.zones import Brief
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike
from porosynth.io.outputs import check_image_output, write_output

log = logging.getLogger(__name__)

# A sample that is further than this from the fractions asked for earns a warning.
_MISS = 0.003


def synthesise(
    models: Sequence[HierarchyModel],
    brief: Brief,
    wishes: Wishes,
    output: PathLike | None,
    plot: PathLike | None,
    inputs: list[PathLike],
    seed: int,
    effort: float,
    backend: str,
    threads: int,
    progress: Callable[[float], None],
) -> Any:
    # What can be refused without a backend is refused before one is compiled.
    model, shape = models[0], brief.shape
    what = f"a sample of {' × '.join(map(str, shape))}"
    image_bytes, way = prod(shape) * model.labels.itemsize + SPARE_BYTES, _smaller_size(model, len(shape))
    if output is not None or backend != "cuda":
        check_memory(what, image_bytes, way=way)
    if output is not None:
        # A bit a pixel uncompressed, and else half a byte for each free pixel.
        packed = 1 / 8 if model.labels.dtype == np.bool_ else free_by_scale(brief)[0] / 2
        check_image_output(output, inputs, shape, model.labels.dtype, packed)

    with open_backend(backend, kernels_for(brief), threads=threads) as engine:
        on_gpu = engine.free_device_memory()
        check_memory(what, image_bytes + working_bytes(brief), on_gpu, way * (on_gpu is None))
        log.info("Sampling with seed %d on the %s backend (%s).", seed, engine.name, engine.describe())
        recorder = Recorder(shape, brief.scales, engine)
        watch = None if plot is None else recorder.watch
        image = sampling.synthesise(
            brief, seed=seed, effort=effort, backend=engine, progress=progress, watch=watch
        )
        if backend != "cuda":
            image = engine.download(image)
    if output is not None or brief.fractions:
        pixels = as_image(image, "the sample")
        for label, wanted in zip(model.labels, brief.fractions or (), strict=False):
            if abs((found := _share_of(label, pixels)) - wanted) > _MISS:
                log.warning(
                    "Label %s has a fraction of %.4f, and not %.4f. A larger sample comes nearer.",
                    label,
                    found,
                    wanted,
                )
    if output is not None:
        used = [
            name
            for name in ("hard", "soft", "porosity", "field", "weights")
            if getattr(wishes, name) is not None
        ]
        fields = provenance(model, seed, effort) | about_pores(model, pixels, brief.has_maps)
        fields |= {"model": ",".join(each.hash for each in models)} | (
            {"steered": ",".join(used)} if used else {}
        )
        write_output(output, pixels, model.pixel_size, fields, threads=threads, spacing=model.slice_spacing)
    if plot is not None:
        recorder.draw(plot, brief.models[0].drafted_scales)
    return image


def about_pores(model: HierarchyModel, pixels: NDArray[Any], has_maps: bool) -> dict[str, Any]:
    is_assumed = pixels.ndim > model.axes
    is_periodic = (
        not has_maps
        and Brief([as_volume(model) if is_assumed else model], pixels.shape).padded == pixels.shape
    )
    return {
        "pore": model.pore,
        "porosity": f"{_share_of(model.pore, pixels):.6f}",
        "periodic": str(is_periodic).lower(),
    } | ({"isotropy": "assumed"} if is_assumed else {})


def _share_of(label: Any, pixels: NDArray[Any]) -> float:
    bands = np.array_split(pixels, 1 + min(len(pixels), pixels.size >> 20))
    return sum(int(np.count_nonzero(band == label)) for band in bands) / pixels.size


def _smaller_size(model: HierarchyModel, axes: int) -> str:
    """About the largest that fits, with two bytes a pixel for the work."""
    side = int((max(0, free_memory() - SPARE_BYTES) / (model.labels.itemsize + 2)) ** (1 / axes)) // 128 * 128
    return f", such as {'x'.join([str(side)] * axes)}" if side else ""
