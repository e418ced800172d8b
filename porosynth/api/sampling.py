"""``sample``."""

import logging
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from porosynth.api.drawing import draw, provenance, sides_for
from porosynth.api.loading import Model, as_model
from porosynth.api.observations import Coordinates, Size, classified, read_observations
from porosynth.api.resources import SPARE_BYTES, check_memory, checked_effort, seed_or_fresh, threads_or_all
from porosynth.arguments import sides_of, unused
from porosynth.backends.choice import open_backend
from porosynth.errors import PorosynthError
from porosynth.hierarchy import sampling
from porosynth.hierarchy.model import HierarchyModel, free_shares, histograms_of
from porosynth.hierarchy.picture import Recorder
from porosynth.io import tiff_writer
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike, check_output
from porosynth.io.grids import is_path
from porosynth.io.plots import check_plot
from porosynth.mrf.legend import legend_of

log = logging.getLogger(__name__)


def sample(
    model: Model | PathLike,
    size: Size | None = None,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    hard: ArrayLike | PathLike | None = None,
    unknown: float | None = None,
    origin: Coordinates | None = None,
    spacing: Coordinates | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Synthesise a new image of a model's material.

    Parameters
    ----------
    model : HierarchyModel, PairModel, MeshModel or path
    size : int, (rows, columns), or text such as "1000x3000"
        One number is for every axis of the model. By default, that of `hard`. A hierarchy's sample is
        periodic if each side is a multiple of ``2 ** (model.scales + 1)``.
    output : path, optional
        Where to write the sample too, as a TIFF with the pixel size, seed and model hash in it.
    plot : path, optional
        For a hierarchy: a PNG, SVG or PDF of each scale, its share of free cells and its energy.
    hard : array or path, optional
        For a pair model or a mesh: an image, a grid or a table of points, whose observations are kept.
    unknown, origin, spacing
        Describe `hard`, as for `train`.
    seed : int, optional
        From 0 to 2**64 − 1. One seed gives the same bytes on every backend and number of threads.
        Without it a fresh one is drawn, and logged to the ``porosynth`` logger.
    effort : float
        Scales the number of sweeps, and so the time.
    backend : {"auto", "cuda", "cpu", "numpy"}
        ``"auto"`` takes the first that works.
    threads : int, optional
        For the cpu backend and the writer; by default, one for each processor granted to this process.
    progress : callable, optional
        Is called now and then with the share of the work that is done.

    Returns
    -------
    array
        In the training image's own labels and type. It is a CuPy array if `backend` is ``"cuda"``, and
        otherwise a NumPy array, so that a program that leaves the choice open runs on any machine.

    Raises
    ------
    PorosynthError
        Before the work starts, if an option is wrong, the sample cannot fit in memory or on disk, or the
        backend cannot run.

    Examples
    --------
    >>> model = porosynth.train(image)
    >>> new = porosynth.sample(model, (300, 500), seed=1)
    >>> new.shape
    (300, 500)
    >>> bool(abs((new == model.pore).mean() - model.porosity) < 0.005)
    True
    """
    seed, threads, effort = seed_or_fresh(seed), threads_or_all(threads), checked_effort(effort)
    inputs, report = [source for source in (model, hard) if is_path(source)], progress or (lambda share: None)
    model = as_model(model)
    if hard is None:
        unused("a sample with no --hard", unknown=unknown, origin=origin, spacing=spacing)
    if isinstance(model, HierarchyModel):
        unused("a hierarchy", hard=hard)
        if plot is not None:
            check_plot(plot, inputs)
        return _synthesise(
            model, parse_size(size), output, plot, inputs, seed, effort, backend, threads, report
        )

    unused("a model that is no hierarchy", plot=plot)
    sides = None if size is None and hard is not None else sides_for(model, size)
    read = None if hard is None else read_observations(hard, "the hard data", unknown, sides, origin, spacing)
    sides = sides or sides_for(model, read and read.known.shape)
    known = classified(read, legend_of(model)) if read else None
    if output is not None:
        check_output(output, tiff_writer.SUFFIXES, inputs=inputs)
    pixels, image = draw(
        model, sides, known, seed=seed, effort=effort, backend=backend, threads=threads, progress=report
    )
    if output is not None:
        pixel_size = (read and read.pixel_size) or model.pixel_size
        tiff_writer.write_tiff(output, pixels, pixel_size, provenance(model, seed, effort), threads=threads)
    return image


def _synthesise(
    model: HierarchyModel,
    shape: sampling.Shape,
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
    what = f"a sample of {shape[0]} × {shape[1]}"
    image_bytes = prod(shape) * model.labels.itemsize + SPARE_BYTES
    if output is not None or backend != "cuda":
        check_memory(what, image_bytes)
    if output is not None:
        check_output(output, tiff_writer.SUFFIXES, inputs=inputs, size=_file_bytes(model, shape))

    with open_backend(backend, sampling.kernels_for(model), threads=threads) as engine:
        check_memory(what, image_bytes + sampling.working_bytes(model, shape), engine.free_device_memory())
        log.info("Sampling with seed %d on the %s backend (%s).", seed, engine.name, engine.describe())
        recorder = Recorder(shape, model.scales, engine)
        watch = None if plot is None else recorder.watch
        image = sampling.synthesise(
            model, shape, seed=seed, effort=effort, backend=engine, progress=progress, watch=watch
        )
        if backend != "cuda":
            image = engine.download(image)
    if output is not None:
        pixels = as_image(image, "the sample")
        fields = provenance(model, seed, effort) | _about_pores(model, pixels)
        tiff_writer.write_tiff(output, pixels, model.pixel_size, fields, threads=threads)
    if plot is not None:
        recorder.draw(plot, model.drafted_scales)
    return image


def parse_size(size: Any) -> sampling.Shape:
    sides = sides_of(size)
    if len(sides) not in (1, 2):
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes, and the model has 2. Try 1000x3000.")
    return sides[0], sides[-1]


def _file_bytes(model: HierarchyModel, shape: sampling.Shape) -> int:
    """About the file's size: a bit a pixel uncompressed, and else half a byte for each free pixel."""
    bytes_per_pixel = 1 / 8 if model.labels.dtype == np.bool_ else free_shares(histograms_of(model))[0] / 2
    return round(prod(shape) * bytes_per_pixel)


def _about_pores(model: HierarchyModel, pixels: NDArray[Any]) -> dict[str, object]:
    bands = np.array_split(pixels, 1 + min(len(pixels), pixels.size >> 20))
    pores = sum(np.count_nonzero(band == model.pore) for band in bands)
    return {
        "pore": model.pore,
        "porosity": f"{pores / pixels.size:.6f}",
        "periodic": str(sampling.padded_shape(model, pixels.shape) == pixels.shape).lower(),
    }
