"""Takes a grid of values from an array, or from a file in any format that holds one."""

import os
from typing import Any, TypeGuard

import numpy as np

from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike, first_bytes
from porosynth.io.gslib import read_gslib
from porosynth.io.storm import is_storm, read_storm
from porosynth.io.tiff_reader import Image, read_tiff

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def read_grid(source: Any, name: str, shape: tuple[int, ...] | None = None) -> Image:
    """With 2 or 3 axes, and NaN for what is missing or masked. `shape` serves a file that states none."""
    if not is_path(source):
        if np.ma.is_masked(source):
            source = source.astype(np.float64).filled(np.nan)
        array = source if hasattr(source, "ndim") else np.asarray(source)
        return Image(as_image(array[None] if array.ndim == 1 else array, name), None, name)
    start = first_bytes(source, 64)
    if start.startswith(_TIFF_STARTS) or str(source).lower().endswith((".tif", ".tiff")):
        image = read_tiff(source)
        return image._replace(pixels=as_image(image.pixels, image.name))
    values = read_storm(source) if is_storm(start) else read_gslib(source, shape)
    return Image(values[0] if values.ndim == 3 and len(values) == 1 else values, None, str(source))
