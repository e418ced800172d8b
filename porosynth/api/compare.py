"""`compare` measures how far samples are from a reference."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from porosynth.arguments import sources_of, unused
from porosynth.backends.machine import free_memory
from porosynth.errors import PorosynthError
from porosynth.flow.transport import bytes_needed
from porosynth.inputs.comparable import (
    as_number,
    check_geometry,
    fractions_inside,
    is_continuous,
    joint_labels,
    large_enough,
    measurable_part,
    phases_of,
    pieces_of,
    warn_unless_cubic,
    with_one_pore,
)
from porosynth.inputs.preparation import Preparation, labelled, regions_of, warn_of_regions
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.files import PathLike, check_output, readable_size, whole_file
from porosynth.io.geometry import GivenSize
from porosynth.io.grids import is_path, read_grid, read_masked
from porosynth.io.image import Image
from porosynth.io.labels import Pores, pores_among
from porosynth.io.pixel_size import METRES
from porosynth.io.regions import Crop
from porosynth.io.segmenting import Threshold, without_noise
from porosynth.messages import logger
from porosynth.options.images import COMPARE
from porosynth.options.public import public
from porosynth.progress import Progress, unwatched
from porosynth.resources import check_memory, threads_or_all
from porosynth.stats.comparison import TILE_BYTES, compare_images
from porosynth.stats.report import LARGEST_PICTURE, as_page
from porosynth.stats.values import compare_values
from porosynth.stats.windows import Pieces, Transport, common_window, windows_in

log = logger(__name__)

FORMAT_VERSION = 1

# The longest side of a window in which conduction is solved, and the most windows of an image.
_QUICK, _THOROUGH = (128, 4), {2: (1024, 8), 3: (200, 8)}


@public(COMPARE)
def compare(
    reference: PathLike | ArrayLike,
    samples: PathLike | ArrayLike | Sequence[PathLike | ArrayLike],
    *,
    slices: bool = False,
    transport: bool | None = None,
    pore: Pores | None = None,
    threshold: Threshold | None = None,
    denoise: int | None = None,
    crop: Crop | None = None,
    mask: ArrayLike | PathLike | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
    output: PathLike | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Measure how far samples are from a reference, beside the reference's own scatter (docs/compare.md).

    Parameters
    ----------
    reference : path or array
        An image or a volume. If it and the samples have more than 32 values, they are compared as continuous.
    samples : path, array, or a list of them
        They may have any sizes.
    slices : bool
        Take each stack as separate 2D images.
    transport : bool, optional
        Whether to solve for the formation factor and the tortuosity. By default that is done for volumes, in
        a few small windows. True takes more and larger ones, takes 2D images too, and adds the permeability.
    pore : number, or a list of them, optional
        The label of the phase that conducts. By default the lower of two, or each of three or more. Several
        labels are measured as one phase, which has the lowest of them.
    threshold, denoise, crop, mask
        As for `train`, for the reference. Its fractions are those of all that a mask keeps, and its other
        figures those of the largest box within that.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`.
    pixel_size
        As for `train`.
    output : path, optional
        Where to write a report, as one HTML page.
    threads, progress
        As for `sample`.

    Returns
    -------
    dict
        What ``porosynth compare --json`` prints.

    See Also
    --------
    sample, info

    Examples
    --------
    >>> import porosynth
    >>> from skimage.data import binary_blobs
    >>> image = binary_blobs(160, blob_size_fraction=0.05, volume_fraction=0.7, rng=1).astype("uint8")
    >>> pores = porosynth.compare(image, image[:, ::-1])["phases"][0]
    >>> pores["figures"]["fraction"]["misses"]
    [0.0]
    """
    given = sources_of(samples)
    if not given:
        raise PorosynthError("there is no sample to compare.")
    sources, threads = [reference, *given], threads_or_all(threads)
    if output is not None:
        check_output(output, (".html", ".htm"), inputs=filter(is_path, (*sources, mask)))
    names = ["the sample"] if len(given) == 1 else [f"sample {k + 1}" for k in range(len(given))]
    how = Preparation(threshold, denoise, crop, mask)
    how.check(sources)
    reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size)
    own_reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size, threshold)
    (grey,) = regions_of([read_masked(reference, "the reference", own_reading)], how)
    (first,) = labelled([grey], how, slices)
    warn_of_regions(first, trends=False)
    others = [read_grid(*each, reading) for each in zip(given, names, strict=True)]
    if is_continuous(first) and all(map(is_continuous, others)):
        unused("continuous images, which have no pore space", pore=pore, transport=transport or None)
        images = [large_enough(image, slices) for image in (measurable_part(first), *others)]
        return _compare_continuous(images, slices, output, threads, progress or unwatched)
    others = list(map(without_noise, others))
    images = [large_enough(image, slices) for image in (measurable_part(first), *others)]
    check_geometry(images, slices)
    labels = joint_labels([first, *others])
    pores = pores_among(labels, pore)
    if len(pores) > 1:
        first, *images = (with_one_pore(image, labels[pores]) for image in (first, *images))
        labels = np.delete(labels, pores[1:])
    pieces = [phases_of(image.pixels, labels, slices) for image in images]

    conducting = range(len(labels)) if pore is None and len(labels) > 2 else pores[:1]
    solved, need = None, TILE_BYTES
    if transport or (transport is None and pieces[0][0].ndim == 3):
        warn_unless_cubic(images[0], pieces[0][0].ndim)
        solved, need = _planned_transport(pieces, conducting, is_asked_for=bool(transport))
    workers = max(1, min(threads, free_memory() // need))
    parts, (*phases, whole) = compare_images(
        pieces[0],
        pieces[1:],
        len(labels),
        solved,
        workers,
        progress or unwatched,
        fractions_inside(first, labels),
    )
    comparison = _heading(images, pieces[0][0].ndim) | {
        "parts": parts,
        "transport": solved and {"window": list(solved.window), "most_windows": solved.most},
        "figures": whole["figures"],
        "phases": [{"label": as_number(label)} | phase for label, phase in zip(labels, phases, strict=True)],
    }
    if output is not None:
        with whole_file(output) as file:
            file.write(as_page(comparison, pieces).encode())
    return comparison


def _planned_transport(
    pieces: Sequence[Pieces], phases: Sequence[int], *, is_asked_for: bool
) -> tuple[Transport | None, int]:
    """Return what to solve for, if anything, and the memory that each thread of the comparison needs.

    Transport that `is_asked_for` includes flow, and is refused if it cannot fit. Otherwise it is left out.
    """
    side, most = _THOROUGH[pieces[0][0].ndim] if is_asked_for else _QUICK
    transport = Transport(phases, common_window(pieces, side), most, flow=is_asked_for)
    windows = [window for each in pieces for window in windows_in(each, transport.window, most)]
    need = max(bytes_needed(window == phase) for window in windows for phase in phases)
    if is_asked_for:
        check_memory("solving for transport", need)
    elif need > free_memory():
        log.warning("Conduction is left out: it needs %s of memory.", readable_size(need))
        return None, TILE_BYTES
    return transport, max(need, TILE_BYTES)


def _compare_continuous(
    images: list[Image], slices: bool, output: PathLike | None, threads: int, progress: Progress
) -> dict[str, Any]:
    check_geometry(images, slices)
    for image in images:
        if not np.isfinite(image.pixels).all():
            raise PorosynthError(
                f"{image.name} has missing, NaN or infinite cells. Crop them off, or fill them."
            )
    pieces = [pieces_of(image.pixels, slices) for image in images]
    workers = max(1, min(threads, free_memory() // TILE_BYTES))
    parts, values, levels = compare_values(pieces[0], pieces[1:], workers, progress)
    comparison = _heading(images, pieces[0][0].ndim) | {
        "parts": parts,
        "transport": None,
        "figures": {},
        "values": values,
        "phases": levels,
    }
    if output is not None:
        ends = float(images[0].pixels.min()), float(images[0].pixels.max())
        corners = [each[0][(slice(LARGEST_PICTURE),) * each[0].ndim] for each in pieces]
        greys = [
            [np.stack([np.interp(row, ends, (0, 255)).astype(np.uint8) for row in each])] for each in corners
        ]
        with whole_file(output) as file:
            file.write(as_page(comparison, greys).encode())
    return comparison


def _heading(images: Sequence[Image], axes: int) -> dict[str, Any]:
    about = [{"name": image.name, "shape": list(image.pixels.shape)} for image in images]
    return {
        "format_version": FORMAT_VERSION,
        "reference": about[0],
        "samples": about[1:],
        "cell_size": _cell_size(images, axes),
    }


def _cell_size(images: Sequence[Image], axes: int) -> dict[str, Any] | None:
    """Return the side and the unit of the reference's cells, if one length serves all axes and images."""
    size = images[0].pixel_size
    if size is None or size.unit not in METRES or not images[0].geometry.is_cubic(axes):
        return None
    if any(image.pixel_size and not image.pixel_size.matches(size) for image in images):
        return None
    return {"side": size.width, "unit": size.unit}
