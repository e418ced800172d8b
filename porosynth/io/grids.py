"""Takes a grid of values from an array, or from a file in any format that holds one."""

import os
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from porosynth.io.arrays import as_image
from porosynth.io.boxes import box_of
from porosynth.io.files import PathLike, first_bytes
from porosynth.io.gslib import read_gslib
from porosynth.io.storm import is_storm, read_storm
from porosynth.io.tiff_reader import Image, read_tiff
from porosynth.io.zarr_reader import ZarrImage
from porosynth.io.zarr_store import is_store

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def is_text(path: PathLike) -> bool:
    """Whether the file is in none of the formats that announce themselves."""
    return not (is_store(path) or is_tiff(path) or is_storm(first_bytes(path, 64)))


def read_grid(source: Any, name: str, shape: tuple[int, ...] | None = None) -> Image:
    """With 2 or 3 axes, and NaN for what is missing or masked. `shape` serves a file that states none."""
    if not is_path(source):
        if np.ma.is_masked(source):
            source = source.astype(np.float64).filled(np.nan)
        array = source if hasattr(source, "ndim") else np.asarray(source)
        return Image(as_image(array[None] if array.ndim == 1 else array, name), None, name)
    if is_store(source) or is_tiff(source):
        image = read_stored(source)
        return image._replace(pixels=as_image(np.atleast_2d(image.pixels), image.name))
    values = read_storm(source) if is_storm(first_bytes(source, 64)) else read_gslib(source, shape)
    return Image(values[0] if values.ndim == 3 and len(values) == 1 else values, None, str(source))


def read_stored(path: PathLike) -> Image:
    if not is_store(path):
        return read_tiff(path)
    store = ZarrImage(path)
    return Image(store[box_of(store.shape)], store.pixel_size, str(path), store.slice_spacing)


def is_tiff(path: PathLike) -> bool:
    return first_bytes(path, 4).startswith(_TIFF_STARTS) or str(path).lower().endswith((".tif", ".tiff"))


def read_image(path: PathLike) -> NDArray[Any]:
    """Read a TIFF or a Zarr store as an array of its stored values.

    Parameters
    ----------
    path : str or path-like
        One image, or a stack. A colour image must be grey in fact.

    Returns
    -------
    ndarray
        Of shape (rows, columns), or (slices, rows, columns) for a stack.

    Raises
    ------
    PorosynthError
        If the file is missing, damaged or no TIFF.
    """
    return read_stored(path).pixels
