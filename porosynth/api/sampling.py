"""``sample``."""

import logging
import numbers
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth._version import __version__
from porosynth.api.resources import SPARE_BYTES, check_memory, seed_or_fresh, threads_or_all
from porosynth.arguments import sides_of
from porosynth.backends.choice import open_backend
from porosynth.errors import PorosynthError
from porosynth.hierarchy import sampling
from porosynth.hierarchy.model import HierarchyModel, load
from porosynth.io import tiff_writer
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike, check_output

log = logging.getLogger(__name__)

MOST_EFFORT = 1000


def sample(
    model: HierarchyModel | PathLike,
    size: int | Sequence[int] | str,
    *,
    output: PathLike | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Synthesise a new image of a model's material.

    Parameters
    ----------
    model : HierarchyModel or path
    size : int, (rows, columns), or text such as "1000x3000"
        One number gives a square. The sample is periodic if each side is a multiple of
        ``2 ** (model.scales + 1)``.
    output : path, optional
        Where to write the sample too, as a TIFF with the pixel size, seed and model hash in it.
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
    shape = parse_size(size)
    seed, threads = seed_or_fresh(seed), threads_or_all(threads)
    if not (isinstance(effort, numbers.Real) and 0 < effort <= MOST_EFFORT):
        raise PorosynthError(f"the effort is {effort!r}. It must be above 0 and at most {MOST_EFFORT}.")
    inputs = [] if isinstance(model, HierarchyModel) else [model]
    model = model if isinstance(model, HierarchyModel) else load(model)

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
        image = sampling.synthesise(
            model,
            shape,
            seed=seed,
            effort=float(effort),
            backend=engine,
            progress=progress or (lambda share: None),
        )
        if backend != "cuda":
            image = engine.download(image)
    if output is not None:
        pixels = as_image(image, "the sample")
        provenance = _provenance(model, pixels, seed=seed, effort=float(effort))
        tiff_writer.write_tiff(output, pixels, model.pixel_size, provenance, threads=threads)
    return image


def parse_size(size: Any) -> sampling.Shape:
    sides = sides_of(size)
    if len(sides) not in (1, 2):
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes, and the model has 2. Try 1000x3000.")
    return sides[0], sides[-1]


def _file_bytes(model: HierarchyModel, shape: sampling.Shape) -> int:
    """About the file's size: a bit a pixel uncompressed, and else half a byte for each free pixel."""
    bytes_per_pixel = 1 / 8 if model.labels.dtype == np.bool_ else sampling.free_shares(model)[0] / 2
    return round(prod(shape) * bytes_per_pixel)


def _provenance(
    model: HierarchyModel, pixels: NDArray[Any], *, seed: int, effort: float
) -> dict[str, object]:
    """Nothing here depends on the machine or the time, so that one seed gives one file."""
    bands = np.array_split(pixels, 1 + min(len(pixels), pixels.size >> 20))
    pores = sum(np.count_nonzero(band == model.pore) for band in bands)
    return {
        "porosynth": __version__,
        "model": model.hash,
        "seed": seed,
        "effort": effort,
        "pore": model.pore,
        "porosity": f"{pores / pixels.size:.6f}",
        "periodic": str(sampling.padded_shape(model, pixels.shape) == pixels.shape).lower(),
    }
