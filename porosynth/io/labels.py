"""Finds the two labels of training images, or makes them by a threshold."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.tiff_reader import Image

log = logging.getLogger(__name__)

# With more values than this, an image is taken as grey levels rather than as phases.
MOST_LABELS = 8


def distinct_values(pixels: NDArray[Any]) -> NDArray[Any]:
    """As ``np.unique``, with no sort for an image of one or two values."""
    low, high = pixels.min(), pixels.max()
    if low == high or np.count_nonzero(pixels == low) + np.count_nonzero(pixels == high) == pixels.size:
        return np.unique([low, high])
    return np.unique(pixels)


def two_labels(images: Sequence[Image]) -> NDArray[Any]:
    """The two values that the images hold between them, lowest first."""
    found = [_labels_of(image) for image in images]
    labels = np.unique(np.concatenate(found))
    if len(labels) > 2:
        odd = next(k for k in range(len(found)) if len(np.unique(np.concatenate(found[: k + 1]))) > 2)
        raise PorosynthError(
            f"{images[odd].name} has the labels {listed(found[odd])}, and the images before it have "
            f"{listed(np.unique(np.concatenate(found[:odd])))}.\nGive all images the same two labels."
        )
    if len(labels) < 2:
        raise PorosynthError(
            f"{_names(images)} has only one phase: every pixel is {listed(labels)}.\n"
            "Train on an image that shows both pore and solid."
        )
    return labels


def segment(images: Sequence[Image], threshold: float | str) -> list[Image]:
    """The images with 1 where they lie above the threshold, a value or ``"otsu"``, and 0 elsewhere."""
    ranges = [np.array([image.pixels.min(), image.pixels.max()]) for image in images]
    for image, ends in zip(images, ranges, strict=True):
        _check_finite(image, ends)
    low, high = min(ends[0] for ends in ranges), max(ends[1] for ends in ranges)
    if str(threshold).lower() == "otsu":
        from skimage.filters import threshold_otsu

        values = np.concatenate([image.pixels.ravel() for image in images])
        # For integers scikit-image makes one bin for each value, which only narrow types can afford.
        level = float(threshold_otsu(values if values.dtype.name in ("uint8", "uint16") else values * 1.0))
        log.info("Otsu's threshold is %g.", level)
    else:
        try:
            level = float(threshold)
        except ValueError:
            level = math.nan
        if math.isnan(level):
            raise PorosynthError(f"the threshold is {threshold!r}. Give otsu, or a number such as 128.")
    if not low <= level < high:
        raise PorosynthError(
            f"a threshold of {level:g} leaves only one phase: {_names(images)} runs from {low:g} to {high:g}."
        )
    return [image._replace(pixels=(image.pixels > level).view(np.uint8)) for image in images]


def listed(labels: NDArray[Any]) -> str:
    *first, last = map(str, labels)
    return f"{', '.join(first)} and {last}" if first else last


def _labels_of(image: Image) -> NDArray[Any]:
    values = distinct_values(image.pixels)
    _check_finite(image, values)
    if len(values) > MOST_LABELS:
        raise PorosynthError(
            f"{image.name} has {len(values):,} grey levels, so it is not segmented.\n"
            f"Add --threshold otsu, or a value such as --threshold {values[len(values) // 2]:g}."
        )
    if len(values) > 2:
        raise PorosynthError(
            f"{image.name} has {len(values)} labels ({listed(values)}), and porosynth learns two phases.\n"
            f"Merge them into two, for example with --threshold {values[0]:g}."
        )
    return values


def _check_finite(image: Image, values: NDArray[Any]) -> None:
    if not np.isfinite(values).all():
        raise PorosynthError(
            f"{image.name} has NaN or infinite pixels. Crop them away, or give them a phase."
        )


def _names(images: Sequence[Image]) -> str:
    return images[0].name if len(images) == 1 else f"the set of {len(images)} images"
