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


def is_text(path: PathLike) -> bool:
    """Whether the file is in none of the formats that announce themselves."""
    return not (is_tiff(path) or is_storm(first_bytes(path, 64)))


def read_grid(source: Any, name: str, shape: tuple[int, ...] | None = None) -> Image:
    """With 2 or 3 axes, and NaN for what is missing or masked. `shape` serves a file that states none."""
    if not is_path(source):
        if np.ma.is_masked(source):
            source = source.astype(np.float64).filled(np.nan)
        array = source if hasattr(source, "ndim") else np.asarray(source)
        return Image(as_image(array[None] if array.ndim == 1 else array, name), None, name)
    if is_tiff(source):
        image = read_tiff(source)
        return image._replace(pixels=as_image(np.atleast_2d(image.pixels), image.name))
    values = read_storm(source) if is_storm(first_bytes(source, 64)) else read_gslib(source, shape)
    return Image(values[0] if values.ndim == 3 and len(values) == 1 else values, None, str(source))


def is_tiff(path: PathLike) -> bool:
    return first_bytes(path, 4).startswith(_TIFF_STARTS) or str(path).lower().endswith((".tif", ".tiff"))
