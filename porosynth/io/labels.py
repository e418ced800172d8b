"""These functions find, number and count the labels of images."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import bands, middle
from porosynth.io.image import Image
from porosynth.io.text.parsing import number_in
from porosynth.messages import joined

Pores: TypeAlias = float | Sequence[float] | str

# With more values than this, an image is taken as grey levels rather than as phases.
MOST_LABELS = 8

# In an image of numbered grains, at most this fraction of neighbours within the solid differ. A scan that was
# enlarged by repeating its pixels has a half.
_GRAIN_BOUNDARIES = 0.3


def distinct_values(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return what ``np.unique`` does, without sorting an image of a few values."""
    values = np.unique(pixels[(slice(None, None, 7),) * pixels.ndim])
    if len(values) <= MOST_LABELS and sum(np.count_nonzero(pixels == v) for v in values) == pixels.size:
        return values
    return np.unique(pixels)


def common_labels(images: Sequence[Image]) -> NDArray[Any]:
    """Return the labels that the images hold between them, lowest first. An image may lack some."""
    found = [_labels_of(image) for image in images]
    labels = found[0]
    for image, own in zip(images, found, strict=True):
        every = np.union1d(labels, own)
        if len(every) > max(2, *map(len, found)):
            raise PorosynthError(
                f"{image.name} has the labels {listed(own)}, and the images before it have "
                f"{listed(labels)}.\nGive all images the same labels."
            )
        labels = every
    if len(labels) < 2 and any(image.outside is not None for image in images):
        raise PorosynthError(
            f"{named(images)} has only one phase, {listed(labels)}, beside the pixels that are left out.\n"
            "If NaN or a code marks the other phase, give it a label with porosynth convert --fill."
        )
    if len(labels) < 2:
        raise PorosynthError(
            f"{named(images)} has only one phase: every pixel is {listed(labels)}.\n"
            "Train on an image that shows both pore and solid."
        )
    return labels


def numbered(pixels: NDArray[Any], labels: NDArray[Any]) -> NDArray[np.uint8]:
    """Return the index of each pixel's value among the labels."""
    phases = np.zeros(pixels.shape, np.uint8)
    for phase, label in enumerate(labels.tolist()[1:], start=1):
        phases += (pixels == label) * np.uint8(phase)
    return phases


def label_counts(pixels: NDArray[Any], labels: NDArray[Any]) -> list[int]:
    """Return the number of pixels that have each label."""
    parts = list(bands(pixels, 1 << 20))
    counts = [sum(int(np.count_nonzero(part == label)) for part in parts) for label in labels[1:]]
    return [pixels.size - sum(counts), *counts]


def pore_among(labels: NDArray[Any], pore: float | None) -> int:
    """Return the index of the pore label, which by default is the lowest."""
    # NumPy compares a Python float in the labels' own precision, so 0.1 finds a float32 label.
    matches = [0] if pore is None else np.flatnonzero(labels == pore)
    if not len(matches):
        given = str(pore).removesuffix(".0")
        raise PorosynthError(
            f"the pore label {given} is not in the image, whose labels are {listed(labels)}."
        )
    return int(matches[0])


def pores_among(labels: NDArray[Any], pore: Pores | None) -> list[int]:
    """Return the indices of one pore label or several, lowest first."""
    if not isinstance(pore, str | Iterable):
        return [pore_among(labels, pore)]
    given = list(map(number_in, pore.split(","))) if isinstance(pore, str) else list(pore)
    if not given or not all(isinstance(each, Real | np.bool_) for each in given):
        raise PorosynthError(f"the pore label is {pore!r}. Give a label, or several such as 0,85.")
    found = sorted({pore_among(labels, each) for each in given})
    if 1 < len(found) == len(labels):
        raise PorosynthError(f"the pore labels are {listed(labels)}, which leaves no solid. Give fewer.")
    return found


def pore_labels(labels: NDArray[Any], pore: Pores | None) -> Any:
    """Return the pore label as a plain number, or several as a tuple."""
    found = labels[pores_among(labels, pore)].tolist()
    return found[0] if len(found) == 1 else tuple(found)


def recorded_pores(image: Image) -> list[float] | None:
    """Return the pore labels that a sample's file records, or None if it records none that it holds.

    A TIFF keeps them as text, such as "0", "True" or "[1, 2]", and the other formats as JSON values.
    """
    with suppress(KeyError, ValueError, TypeError, OverflowError, RecursionError):
        recorded = np.array(json.loads(str(image.fields["pore"]).lower()), np.float64).ravel().tolist()
        return [label for label in recorded if (image.pixels == label).any()] or None
    return None


def listed(labels: NDArray[Any]) -> str:
    """Return the labels as a list of the form "0, 1 and 2"."""
    return joined(labels)


def _labels_of(image: Image) -> NDArray[Any]:
    values = distinct_values(image.inside)
    check_finite(image, values)
    if len(values) > MOST_LABELS and (advice := advice_on_grain_numbers(image)):
        raise PorosynthError(
            f"{image.name} has {len(values):,} values, so it is not segmented into phases.\n{advice}"
        )
    if len(values) > MOST_LABELS:
        raise PorosynthError(
            f"{image.name} has {len(values):,} grey levels, so it is not segmented.\n"
            f"Add --threshold otsu, or a value such as --threshold {values[len(values) // 2]:g}. "
            f"A hierarchy has at most {MOST_LABELS} phases. To learn the greys, train with --continuous."
        )
    return values


def advice_on_grain_numbers(image: Image) -> str | None:
    """Return how to segment an image that gives each grain a number of its own, or None for any other.

    Such an image is flat within its grains, and its lowest value, which lies between them, is the commonest.
    """
    box = middle(image.pixels.shape, 1 << 20)
    part = image.pixels[box]
    values, counts = np.unique(
        part if image.outside is None else part[~image.outside[box]], return_counts=True
    )
    if len(values) <= MOST_LABELS or counts.argmax() or (values != np.round(values)).any():
        return None
    in_grains = (part[..., 1:] != values[0]) & (part[..., :-1] != values[0])
    # Where greys change, they change by little. The numbers of two grains that touch are unrelated.
    jumps = abs(np.diff(np.searchsorted(values, part)))[in_grains]
    if np.count_nonzero(jumps) > _GRAIN_BOUNDARIES * len(jumps) or _is_banded(jumps, len(values)):
        return None
    return (
        f"It seems to give each grain a number, with {values[0]:g} between them. "
        f"Add --threshold {values[0]:g}, which makes all grains one phase."
    )


def _is_banded(jumps: NDArray[Any], count: int) -> bool:
    """Return whether nearly every change is to the next value, as in a smooth image of few greys."""
    changes = np.count_nonzero(jumps)
    return bool(changes > count and np.count_nonzero(jumps == 1) > 0.9 * changes)


def check_finite(image: Image, values: NDArray[Any]) -> None:
    """Refuse an image if any of these values of it is NaN or infinite."""
    if not np.isfinite(values).all():
        raise PorosynthError(
            f"{image.name} has NaN or infinite pixels.\n"
            "Give them a phase, or leave them out with --crop or --mask."
        )


def named(images: Sequence[Image]) -> str:
    """Return the name by which a message refers to one image or several."""
    return images[0].name if len(images) == 1 else f"the set of {len(images)} images"
