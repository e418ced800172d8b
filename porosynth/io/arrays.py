"""Checks the arrays and pixel sizes that a program hands in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.pixel_size import PixelSize


def as_image(image: Any, name: str) -> NDArray[Any]:
    """A 2D or 3D NumPy array of real numbers in this machine's byte order, from a CuPy array too."""
    pixels = np.asarray(image.get() if hasattr(image, "__cuda_array_interface__") else image)
    if pixels.dtype.kind not in "buif" or pixels.itemsize > 8:
        raise PorosynthError(f"{name} holds {pixels.dtype}. It must hold integers, floats or booleans.")
    if pixels.ndim not in (2, 3):
        raise PorosynthError(
            f"{name} has the shape {pixels.shape}. It must be a 2D image, or a stack of them."
        )
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def as_pixel_size(given: tuple[float, float, str] | None) -> PixelSize | None:
    try:
        return None if given is None else PixelSize.checked(*given)
    except (TypeError, ValueError, AttributeError):
        raise PorosynthError(
            f"pixel_size is {given!r}. Give a height and a width between 1e-9 and 1e9, and a unit, "
            "such as (2.5, 2.5, 'um')."
        ) from None
