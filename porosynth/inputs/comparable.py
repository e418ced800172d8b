"""Checks that images can be compared, and numbers their phases alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.image import Image
from porosynth.io.labels import distinct_values, listed, numbered
from porosynth.io.regions import largest_box_in
from porosynth.messages import logger, shown_sides
from porosynth.mrf.legend import MOST_CLASSES
from porosynth.stats.comparison import SMALLEST_SIDE
from porosynth.stats.windows import Pieces

log = logger(__name__)


def large_enough(image: Image, slices: bool) -> Image:
    """Return the image, with a stack of one as 2D, or refuse it if it is too small to describe."""
    pixels = image.pixels[0] if image.pixels.ndim == 3 and len(image.pixels) == 1 else image.pixels
    if not pixels.size or min(pixels.shape[-2:] if slices else pixels.shape) < SMALLEST_SIDE:
        thin = pixels.size and min(pixels.shape[-2:]) >= SMALLEST_SIDE
        raise PorosynthError(
            f"{image.name} is {shown_sides(pixels.shape)} cells, and needs {SMALLEST_SIDE} a side."
            + ("\nAdd --slices to take each slice as a 2D image." if thin else "")
        )
    return image._replace(pixels=pixels)


def measurable_part(image: Image) -> Image:
    """Return the largest box of which no pixel is left out, and say so if that is not the whole image."""
    part = largest_box_in(image)
    if image.outside is not None:
        note = "%s is measured in the largest box that it fills, of %s. Its fractions are those of all of it."
        log.info(note, image.name, shown_sides(part.pixels.shape))
    return part


def fractions_inside(image: Image, labels: NDArray[Any]) -> list[float]:
    """Return each label's fraction of the pixels that a mask keeps, or an empty list with no mask."""
    if image.outside is None:
        return []
    phases = numbered(image.inside, labels)
    return [np.count_nonzero(phases == phase) / phases.size for phase in range(len(labels))]


def with_one_pore(image: Image, pores: NDArray[Any]) -> Image:
    """Return the image with the first of the pore labels in place of the others."""
    pixels = image.pixels.astype(np.result_type(image.pixels, np.min_scalar_type(pores[0])))
    for label in pores.tolist()[1:]:
        pixels[pixels == label] = pores[0]
    return image._replace(pixels=pixels)


def warn_unless_cubic(image: Image, axes: int) -> None:
    """Warn that conduction is solved on cubes, if the voxels are not."""
    if not image.geometry.is_cubic(axes):
        log.warning(
            "%s has voxels of %s %s, and conduction is solved as if they were cubes. Its figures "
            "serve only to compare such images. porosynth convert --resample makes cubes.",
            image.name,
            " × ".join(f"{side:g}" for side in image.geometry.sides[:axes][::-1]),
            image.geometry.unit,
        )


def check_geometry(images: Sequence[Image], slices: bool) -> None:
    """Refuse a sample whose axes are not the reference's, and warn of another pixel size."""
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


def is_continuous(image: Image) -> bool:
    """Return whether an image has too many values for them to be phases."""
    return len(distinct_values(image.inside)) > MOST_CLASSES


def joint_labels(images: Sequence[Image]) -> NDArray[Any]:
    """Return all the images' labels. One may lack some of another's, but two may not each have their own."""
    found = [distinct_values(image.inside) for image in images]
    for image, labels in zip(images, found, strict=True):
        if not np.isfinite(labels).all():
            raise PorosynthError(f"{image.name} has missing, NaN or infinite cells. Give them a phase.")
        if len(labels) > MOST_CLASSES:
            advice = ""
            if image is images[0]:
                advice = "\nAdd --threshold, as for train, or give samples that are grey too."
            raise PorosynthError(
                f"{image.name} has {len(labels):,} grey levels, so it is not segmented.{advice}"
            )
    # 0.1 is the same label in single and double precision.
    found = [np.array([as_number(label) for label in labels]) for labels in found]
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


def as_number(label: Any) -> float:
    """Return a label as the plain number that it is printed as."""
    value = float(str(label)) if label.dtype.kind == "f" else int(label)
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else value


def phases_of(pixels: NDArray[Any], labels: NDArray[Any], slices: bool) -> Pieces:
    """Return the phase numbers of the whole image, or of each of its slices."""
    return pieces_of(numbered(pixels, labels), slices)


def pieces_of(pixels: NDArray[Any], slices: bool) -> list[NDArray[Any]]:
    """Return the whole image, or each of its slices."""
    return list(pixels.reshape(-1, *pixels.shape[-2:])) if slices else [pixels]
