"""The part of ``sample`` that draws from a hierarchy."""

import logging
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.api.drawing import provenance
from porosynth.api.resources import SPARE_BYTES, check_memory
from porosynth.backends.choice import open_backend
from porosynth.backends.machine import free_memory
from porosynth.hierarchy import sampling
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.model import HierarchyModel, as_volume, free_shares, histograms_of
from porosynth.hierarchy.picture import Recorder
from porosynth.hierarchy.sections import elongation
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike
from porosynth.io.outputs import check_image_output, write_output

log = logging.getLogger(__name__)

# Images are plainly anisotropic if one direction has this many times the interfaces of another.
_ANISOTROPIC = 1.2


def synthesise(
    model: HierarchyModel,
    shape: Shape,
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
    what = f"a sample of {' × '.join(map(str, shape))}"
    image_bytes, way = prod(shape) * model.labels.itemsize + SPARE_BYTES, _smaller_size(model, len(shape))
    if output is not None or backend != "cuda":
        check_memory(what, image_bytes, way=way)
    if output is not None:
        # A bit a pixel uncompressed, and else half a byte for each free pixel.
        packed = 1 / 8 if model.labels.dtype == np.bool_ else free_shares(histograms_of(model))[0] / 2
        check_image_output(output, inputs, shape, model.labels.dtype, packed)
    if len(shape) > model.axes:
        _say_isotropy(model)
    drawn = for_axes(model, len(shape))

    with open_backend(backend, sampling.kernels_for(drawn), threads=threads) as engine:
        on_gpu = engine.free_device_memory()
        check_memory(what, image_bytes + sampling.working_bytes(drawn, shape), on_gpu, way * (on_gpu is None))
        log.info("Sampling with seed %d on the %s backend (%s).", seed, engine.name, engine.describe())
        recorder = Recorder(shape, drawn.scales, engine)
        watch = None if plot is None else recorder.watch
        image = sampling.synthesise(
            drawn, shape, seed=seed, effort=effort, backend=engine, progress=progress, watch=watch
        )
        if backend != "cuda":
            image = engine.download(image)
    if output is not None:
        pixels = as_image(image, "the sample")
        fields = provenance(model, seed, effort) | about_pores(model, pixels)
        write_output(output, pixels, model.pixel_size, fields, threads=threads, spacing=model.slice_spacing)
    if plot is not None:
        recorder.draw(plot, drawn.drafted_scales)
    return image


def for_axes(model: HierarchyModel, axes: int) -> HierarchyModel:
    return as_volume(model) if axes > model.axes else model


def about_pores(model: HierarchyModel, pixels: NDArray[Any]) -> dict[str, Any]:
    bands = np.array_split(pixels, 1 + min(len(pixels), pixels.size >> 20))
    pores = sum(np.count_nonzero(band == model.pore) for band in bands)
    padded = sampling.padded_shape(for_axes(model, pixels.ndim), pixels.shape)
    isotropy = {"isotropy": "assumed"} if pixels.ndim > model.axes else {}
    return {
        "pore": model.pore,
        "porosity": f"{pores / pixels.size:.6f}",
        "periodic": str(padded == pixels.shape).lower(),
    } | isotropy


def _smaller_size(model: HierarchyModel, axes: int) -> str:
    """About the largest that fits, with two bytes a pixel for the work."""
    side = int((max(0, free_memory() - SPARE_BYTES) / (model.labels.itemsize + 2)) ** (1 / axes)) // 128 * 128
    return f", such as {'x'.join([str(side)] * axes)}" if side else ""


def _say_isotropy(model: HierarchyModel) -> None:
    log.info("The model is of 2D images, so the volume assumes that the material is isotropic.")
    if (ratio := elongation(histograms_of(model)[0])) > _ANISOTROPIC:
        log.warning(
            "The images are not isotropic: one direction has %.3g times the interfaces of another. "
            "The volume will not show that. To keep it, train on a section in each plane, "
            "with --planes xy,xz,yz.",
            ratio,
        )
