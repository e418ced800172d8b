"""``compare``."""

import logging
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from porosynth.api.preparing import Preparation, prepared
from porosynth.api.reading import Sides, reading_of
from porosynth.api.resources import check_memory, threads_or_all
from porosynth.backends.machine import free_memory
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, check_output, readable_size, whole_file
from porosynth.io.grids import is_path, read_grid
from porosynth.io.image import Image
from porosynth.io.labels import distinct_values, listed, numbered, pore_among
from porosynth.io.regions import Crop
from porosynth.io.segmenting import Threshold, without_noise
from porosynth.mrf.legend import MOST_CLASSES
from porosynth.stats.comparison import SMALLEST_SIDE, TILE_BYTES, compare_images
from porosynth.stats.report import as_page
from porosynth.stats.transport import BYTES_PER_CELL
from porosynth.stats.windows import Pieces, Transport, common_window

log = logging.getLogger(__name__)

FORMAT_VERSION = 1

# The longest side of a window in which conduction is solved, and the most windows of an image.
_QUICK, _THOROUGH = (128, 4), {2: (1024, 8), 3: (200, 8)}


def compare(
    reference: PathLike | ArrayLike,
    samples: PathLike | ArrayLike | Sequence[PathLike | ArrayLike],
    *,
    slices: bool = False,
    transport: bool | None = None,
    pore: float | None = None,
    threshold: Threshold | None = None,
    denoise: int | None = None,
    crop: Crop | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    output: PathLike | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Measure how far samples are from a reference, beside the reference's own scatter (docs/compare.md).

    Parameters
    ----------
    reference : path or array
        A segmented image or volume.
    samples : path, array, or a list of them
        They may have any sizes.
    slices : bool
        Take each stack as separate 2D images.
    transport : bool, optional
        Whether to solve for the formation factor and the tortuosity. By default that is done for volumes, in
        a few small windows. True takes more and larger ones, and minutes, and takes 2D images too.
    pore : number, optional
        The label of the phase that conducts. By default the lower of two, or each of three or more.
    threshold, denoise, crop
        As for `train`, for the reference.
    shape, dtype, channel
        As for `read_image`.
    output : path, optional
        Where to write a report, as one HTML page.
    threads, progress
        As for `sample`.

    Returns
    -------
    dict
        What ``porosynth compare --json`` prints.

    Examples
    --------
    >>> pores = porosynth.compare(image, image[:, ::-1])["phases"][0]
    >>> pores["figures"]["fraction"]["misses"]
    [0.0]
    """
    given: list[Any] = list(samples) if isinstance(samples, list | tuple) else [samples]
    if not given:
        raise PorosynthError("there is no sample to compare.")
    sources, threads = [reference, *given], threads_or_all(threads)
    if output is not None:
        check_output(output, (".html", ".htm"), inputs=[source for source in sources if is_path(source)])
    names = ["the reference", *(f"sample {k + 1}" if given[1:] else "the sample" for k in range(len(given)))]
    (how := Preparation(threshold, denoise, crop)).check(sources)
    first, *others = (
        read_grid(*each, reading_of(shape, dtype, channel)) for each in zip(sources, names, strict=True)
    )
    images = [
        _checked(image, slices) for image in (*prepared([first], how, slices), *map(without_noise, others))
    ]
    _check_geometry(images, slices)
    labels = _common_labels(images)
    pieces = [_numbered(image.pixels, labels, slices) for image in images]

    solved, need = None, TILE_BYTES
    conducting = range(len(labels)) if pore is None and len(labels) > 2 else [pore_among(labels, pore)]
    if transport or (transport is None and pieces[0][0].ndim == 3):
        side, most = _THOROUGH[pieces[0][0].ndim] if transport else _QUICK
        solved = Transport(conducting, common_window(pieces, side), most)
        share = max(float((each[0] == phase).mean()) for each in pieces for phase in conducting)
        solving = round(BYTES_PER_CELL * share * prod(solved.window))
        if transport:
            check_memory("solving for conduction", solving)
        elif solving > free_memory():
            log.warning("Conduction is left out: it needs %s of memory.", readable_size(solving))
            solved = None
        need = max(need, solving * bool(solved))
    workers = max(1, min(threads, free_memory() // need))
    parts, (*phases, whole) = compare_images(
        pieces[0], pieces[1:], len(labels), solved, workers, progress or (lambda share: None)
    )
    about = [{"name": image.name, "shape": list(image.pixels.shape)} for image in images]
    comparison = {
        "format_version": FORMAT_VERSION,
        "reference": about[0],
        "samples": about[1:],
        "parts": parts,
        "transport": solved and {"window": list(solved.window), "most_windows": solved.most},
        "figures": whole["figures"],
        "phases": [{"label": _as_number(label)} | phase for label, phase in zip(labels, phases, strict=True)],
    }
    if output is not None:
        with whole_file(output) as file:
            file.write(as_page(comparison, pieces).encode())
    return comparison


def _checked(image: Image, slices: bool) -> Image:
    pixels = image.pixels[0] if image.pixels.ndim == 3 and len(image.pixels) == 1 else image.pixels
    if not pixels.size or min(pixels.shape[-2:] if slices else pixels.shape) < SMALLEST_SIDE:
        thin = pixels.size and min(pixels.shape[-2:]) >= SMALLEST_SIDE
        raise PorosynthError(
            f"{image.name} is {' × '.join(map(str, pixels.shape))} cells, and needs {SMALLEST_SIDE} a side."
            + ("\nAdd --slices to take each slice as a 2D image." if thin else "")
        )
    return image._replace(pixels=pixels)


def _check_geometry(images: Sequence[Image], slices: bool) -> None:
    reference = images[0]
    for image in images[1:]:
        if not slices and image.pixels.ndim != reference.pixels.ndim:
            raise PorosynthError(
                f"{reference.name} is {reference.pixels.ndim}D, and {image.name} is {image.pixels.ndim}D.\n"
                "Add --slices to compare their slices in 2D."
            )
        if image.pixel_size and reference.pixel_size and not image.pixel_size.matches(reference.pixel_size):
            sizes = image.name, image.pixel_size, reference.name, reference.pixel_size
            log.warning("%s has pixels of %s, and %s of %s. Lengths are compared in pixels.", *sizes)


def _common_labels(images: Sequence[Image]) -> NDArray[Any]:
    """An image may lack some of another's labels, but two may not each have labels of their own."""
    found = [distinct_values(image.pixels) for image in images]
    for image, labels in zip(images, found, strict=True):
        if not np.isfinite(labels).all():
            raise PorosynthError(f"{image.name} has missing, NaN or infinite cells. Give them a phase.")
        if len(labels) > MOST_CLASSES:
            raise PorosynthError(
                f"{image.name} has {len(labels):,} grey levels, so it is not segmented."
                + "\nAdd --threshold, as for train." * (image is images[0])
            )
    # 0.1 is the same label in single and double precision.
    found = [np.array([_as_number(label) for label in labels]) for labels in found]
    for image, labels in zip(images[1:], found[1:], strict=True):
        if len(np.union1d(found[0], labels)) > max(len(found[0]), len(labels)):
            raise PorosynthError(
                f"the labels disagree: {images[0].name} has {listed(found[0])}, and {image.name} has "
                f"{listed(labels)}.\nGive each phase the same label in both."
            )
    every = np.unique(np.concatenate(found))
    for image, labels in zip(images, found, strict=True):
        if len(labels) < len(every):
            log.warning("%s has no cell of %s.", image.name, listed(np.setdiff1d(every, labels)))
    return every


def _as_number(label: Any) -> float:
    value = float(str(label)) if label.dtype.kind == "f" else int(label)
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else value


def _numbered(pixels: NDArray[Any], labels: NDArray[Any], slices: bool) -> Pieces:
    phases = numbered(pixels, labels)
    return list(phases.reshape(-1, *phases.shape[-2:])) if slices else [phases]
