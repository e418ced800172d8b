"""``sample``."""

import logging
import numbers
import os
import re
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth._version import __version__
from porosynth.backends.choice import open_backend
from porosynth.backends.machine import free_memory, granted_cpus
from porosynth.errors import PorosynthError
from porosynth.hierarchy import sampling
from porosynth.hierarchy.model import HierarchyModel, load
from porosynth.io import tiff_writer
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike, check_output, readable_size

log = logging.getLogger(__name__)

# Kernels hold a coordinate in 32 bits, and a TIFF a side.
LONGEST_SIDE = 2**31 - 1
MOST_EFFORT = 1000
MOST_THREADS = 4096

# Tables, stacks and the writer's buffers.
_SPARE_BYTES = 64 << 20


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
    seed = _whole("seed", int.from_bytes(os.urandom(6)) if seed is None else seed, 0, 2**64 - 1)
    threads = _whole("number of threads", granted_cpus() if threads is None else threads, 1, MOST_THREADS)
    if not (isinstance(effort, numbers.Real) and 0 < effort <= MOST_EFFORT):
        raise PorosynthError(f"the effort is {effort!r}. It must be above 0 and at most {MOST_EFFORT}.")
    inputs = [] if isinstance(model, HierarchyModel) else [model]
    model = model if isinstance(model, HierarchyModel) else load(model)

    # What can be refused without a backend is refused before one is compiled.
    image_bytes = prod(shape) * model.labels.itemsize + _SPARE_BYTES
    if output is not None or backend != "cuda":
        _check_memory(shape, image_bytes, None)
    if output is not None:
        check_output(output, tiff_writer.SUFFIXES, inputs=inputs, size=_file_bytes(model, shape))

    with open_backend(backend, sampling.kernels_for(model), threads=threads) as engine:
        _check_memory(shape, image_bytes + sampling.working_bytes(model, shape), engine.free_device_memory())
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
    if isinstance(size, str):
        if not re.fullmatch(r"-?[0-9]{1,40}(\s*[x×]\s*-?[0-9]{1,40})*", size.strip().lower()):
            raise PorosynthError(f"the size is {size!r}. Give a number of pixels such as 8192, or 1000x3000.")
        sides = [int(side) for side in re.split("[x×]", size.lower())]
    else:
        sides = list(size) if np.iterable(size) else [size]
    if len(sides) not in (1, 2):
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes, and the model has 2. Try 1000x3000.")
    return _whole("size", sides[0], 1, LONGEST_SIDE), _whole("size", sides[-1], 1, LONGEST_SIDE)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
        raise PorosynthError(f"the {name} is {value!r}. It must be a whole number from {low} to {high:,}.")
    return int(value)


def _check_memory(shape: sampling.Shape, need: int, free_on_gpu: int | None) -> None:
    free, name, other_way = free_on_gpu, "GPU memory", ", use --backend cpu"
    if free is None:
        free, name, other_way = free_memory(), "memory", ""
    if need > free:
        raise PorosynthError(
            f"a sample of {shape[0]} × {shape[1]} needs at least {readable_size(need)} of {name}, and "
            f"{readable_size(free)} is free.\nAsk for a smaller size{other_way}, or use a larger machine."
        )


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
