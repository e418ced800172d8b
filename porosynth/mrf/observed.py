"""Checks a user's grid against a field: an image to evaluate, or hard data."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.tiff_reader import Image
from porosynth.mrf.neighbourhood import Shape, three_axes


class HardData(NamedTuple):
    """Cells where `known` is true keep their `facies`. The others hold 0."""

    facies: NDArray[np.uint8]
    known: NDArray[np.bool_]


def shown_shape(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape[1:] if len(shape) == 3 and shape[0] == 1 else shape))


def known_cells(pixels: NDArray[Any], unknown: float | None) -> NDArray[np.bool_]:
    known: NDArray[np.bool_] = ~np.isnan(pixels)
    return known if unknown is None else known & (pixels != unknown)


def hard_data(image: Image, unknown: float | None, facies: int, shape: Shape) -> HardData:
    if three_axes(image.pixels.shape) != shape:
        raise PorosynthError(
            f"{image.name} is {shown_shape(image.pixels.shape)} cells, and the grid is {shown_shape(shape)}."
        )
    pixels = image.pixels.reshape(shape)
    known = known_cells(pixels, unknown)
    filled = image._replace(pixels=np.where(known, pixels, 0))
    return HardData(facies_in(filled, facies, " If it marks cells with no data, give it as unknown."), known)


def facies_in(image: Image, facies: int, advice: str = "") -> NDArray[np.uint8]:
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
