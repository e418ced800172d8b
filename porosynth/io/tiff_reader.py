"""Reads a TIFF as the values that it stores, or says why it cannot."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.machine import free_memory
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, first_bytes, readable_size
from porosynth.io.pixel_size import PixelSize
from porosynth.io.tiff_metadata import read_pixel_size, read_slice_spacing

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Image(NamedTuple):
    """A 2D image or a stack, with the name by which messages refer to it."""

    pixels: NDArray[Any]
    pixel_size: PixelSize | None
    name: str
    slice_spacing: float | None = None


def read_tiff(path: PathLike) -> Image:
    with open_tiff(path) as tiff:
        # Pages that were saved one by one are each a series. Thumbnails are not part of the image.
        parts = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
        if not parts:
            raise ValueError("it holds no image")
        _check_extent(tiff, parts, path)
        stacks = [_as_stack(series, path) for series in parts]
        pixel_size = read_pixel_size(tiff)
        spacing = read_slice_spacing(tiff) if pixel_size else None
    if len({(stack.shape[1:], stack.dtype) for stack in stacks}) > 1:
        raise PorosynthError(f"{path} holds images of different sizes or types. Save each in its own file.")
    pixels = stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
    return Image(pixels[0] if len(pixels) == 1 else pixels, pixel_size, str(path), spacing)


@contextmanager
def open_tiff(path: PathLike) -> Iterator["TiffFile"]:
    """The open file. Anything that goes wrong within the block is reported as damage to it."""
    start = first_bytes(path, 4)
    if not any(signature.startswith(start) for signature in _SIGNATURES):
        raise PorosynthError(f"{path} is not a TIFF file. Save the image as one.")
    import tifffile

    # tifffile only logs a broken chain of pages, and goes on with those that it has found.
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.thread != threading.get_ident():
            return True
        if record.levelno >= logging.ERROR and "TiffTag" not in record.getMessage():
            complaints.append(record.getMessage())
        return False

    tifffile.logger().addFilter(note)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
        if complaints:
            raise ValueError("some of its pages cannot be found")
    except PorosynthError:
        raise
    except Exception as error:  # Each codec has its own.
        raise PorosynthError(f"{path} is truncated or damaged: {error}.\nCopy or export it again.") from None
    finally:
        tifffile.logger().removeFilter(note)


def _check_extent(tiff: "TiffFile", parts: list["TiffPageSeries"], path: PathLike) -> None:
    """A reader fills missing data with zeros, which would pass for pore space."""
    for series in parts:
        for page in series.pages:
            if page is None or len(page.dataoffsets) < prod(series.keyframe.chunked):
                raise ValueError("some of its pixels are missing")
            end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
            if page.parent is tiff and end > tiff.filehandle.size:
                raise ValueError(f"its pixels run to byte {end:,}, and it ends at {tiff.filehandle.size:,}")
    need = 2 * sum(prod(series.shape) * series.dtype.itemsize for series in parts)
    if need > (free := free_memory()):
        raise PorosynthError(
            f"reading {path} needs {readable_size(need)} of memory, and {readable_size(free)} is free.\n"
            "Crop it, or save fewer slices."
        )


def _as_stack(series: "TiffPageSeries", path: PathLike) -> NDArray[Any]:
    """The series as (slices, rows, columns)."""
    pixels, axes = series.asarray(), series.axes
    if "S" in axes and pixels.shape[axes.index("S")] > 1:
        channels = np.moveaxis(pixels, axes.index("S"), 0)
        colours = channels[:3] if len(channels) > 2 else channels[:1]  # The rest is alpha.
        if not (colours == colours[0]).all():
            if axes == "SYX" and series.kind == "shaped":
                return channels  # tifffile saves an array of three or four slices as planes of colour.
            raise PorosynthError(f"{path} is in colour. Save its phases as grey levels.")
        if (channels[len(colours) :] != channels[-1].flat[0]).any() and (colours == colours.flat[0]).all():
            raise PorosynthError(f"{path} has its phases in its alpha channel. Save them as grey levels.")
        pixels, axes = np.ascontiguousarray(channels[0]), axes.replace("S", "")
    elif "C" in axes and pixels.shape[axes.index("C")] > 1 and _has_channels(series):
        raise PorosynthError(f"{path} has several channels. Save the segmented one alone.")
    sides = [side for side in pixels.shape if side > 1] if pixels.ndim > 2 else pixels.shape
    if len(sides) > 3:
        raise PorosynthError(f"{path} has {len(sides)} axes ({axes}). Save one image, or one stack.")
    return pixels.reshape(-1, *(sides if len(sides) > 1 else pixels.shape)[-2:])


def _has_channels(series: "TiffPageSeries") -> bool:
    """In ImageJ's form tifffile calls the slices of any stack channels, but does not show them in colour."""
    described = series.parent and series.parent.imagej_metadata
    return series.kind == "ome" or (described or {}).get("mode") in ("composite", "color")
