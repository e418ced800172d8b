"""Check a user's grid against a field, whether it is an image to evaluate or hard data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.image import Image
from porosynth.messages import shown_shape
from porosynth.mrf.neighbourhood import Shape, three_axes

_CELLS_AT_ONCE = 1 << 22


class HardData(NamedTuple):
    """Hard data fix the `facies` of the cells where `known` is true. The other cells hold 0."""

    facies: NDArray[np.uint8]
    known: NDArray[np.bool_]


def occurrences(values: NDArray[Any], length: int) -> NDArray[np.int64]:
    """Count each value as ``np.bincount`` does, but in parts, so that no 64-bit copy is made of them all."""
    parts = np.array_split(values, 1 + len(values) // _CELLS_AT_ONCE)
    return np.asarray(sum(np.bincount(part, minlength=length) for part in parts))


def class_fractions(maps: Sequence[HardData], classes: int) -> NDArray[np.float64]:
    """Return each class's fraction of the observations.

    A class that is never observed counts as half a cell, so that its potentials stay finite.
    """
    counts = np.maximum(sum(occurrences(each.facies[each.known], classes) for each in maps), 0.5)
    return np.asarray(counts / counts.sum())


def known_cells(pixels: NDArray[Any], unknown: float | None) -> NDArray[np.bool_]:
    """Return which cells are observed: those that hold neither NaN nor the value `unknown`."""
    known: NDArray[np.bool_] = ~np.isnan(pixels)
    return known if unknown is None else known & (pixels != unknown)


def hard_data(image: Image, unknown: float | None, facies: int, shape: Shape) -> HardData:
    """Return an image as hard data, or raise an error if it does not fit the grid or the field."""
    if three_axes(image.pixels.shape) != shape:
        raise PorosynthError(
            f"{image.name} is {shown_shape(image.pixels.shape)} cells, and the grid is {shown_shape(shape)}."
        )
    pixels = image.pixels.reshape(shape)
    known = known_cells(pixels, unknown)
    filled = image._replace(pixels=np.where(known, pixels, 0))
    return HardData(facies_in(filled, facies, " If it marks cells with no data, give it as unknown."), known)


def facies_in(image: Image, facies: int, advice: str = "") -> NDArray[np.uint8]:
    """Return an image as a 3D grid of facies, or raise an error that ends in `advice` if it is not one."""
    pixels = image.pixels.reshape(three_axes(image.pixels.shape))
    if not pixels.size:
        raise PorosynthError(f"{image.name} has no cells: its shape is {image.pixels.shape}.")
    with np.errstate(invalid="ignore"):
        grid = pixels.astype(np.uint8)
    if (wrong := (grid != pixels) | (grid > facies - 1)).any():
        raise PorosynthError(
            f"{image.name} holds the value {pixels.flat[wrong.argmax()].item():g}, and the field's facies "
            f"are 0 to {facies - 1}.{advice}"
        )
    return grid
