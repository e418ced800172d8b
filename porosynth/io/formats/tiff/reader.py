"""These functions read the values that a TIFF stores, or say why they cannot."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.channels import EPOXY, choose_channel, image_of_samples
from porosynth.io.files import PathLike
from porosynth.io.formats.tiff.calibration import data_bar_rows, read_geometry
from porosynth.io.formats.tiff.tags import original_type, read_provenance
from porosynth.io.geometry import NOT_STATED
from porosynth.io.image import Image, Palette, ReadOptions, check_decoded, damaged, stacked, with_missing
from porosynth.io.text.parsing import number_in
from porosynth.messages import logger

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries


log = logger(__name__)

_MINISWHITE, _PALETTE = 0, 3

# tifffile would hold the compressed bytes of hundreds of megabytes of pixels at once.
_BUFFER = 1 << 20


def is_tiff(start: bytes) -> bool:
    """Return whether a file starts as a TIFF or a BigTIFF does, in either byte order."""
    return start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read_tiff(path: PathLike, options: ReadOptions) -> Image:
    """Read an image or a stack, with its geometry and its palette."""
    with _opened(path) as tiff:
        parts = _parts_of(tiff, path)
        _check_extent(tiff, parts, path)
        image = _as_stack(parts[0], path, options)
        if len(parts) > 1:
            others = (_as_stack(series, path, options) for series in parts[1:])
            image = stacked(chain([image], others), len(parts))
        image = image._replace(
            pixels=image.pixels.astype(original_type(tiff, image.pixels.dtype.name), copy=False),
            geometry=read_geometry(path, tiff, len(image.pixels) > 1),
            palette=image.palette or _palette_of(parts[0]),
            fields=read_provenance(tiff),
            bar_rows=data_bar_rows(tiff),
        )
        no_data = number_in(str(tiff.pages.first.tags.valueof("GDAL_NODATA", "")))
    if no_data is None or image.colours is not None:
        return image
    with np.errstate(over="ignore"):
        return with_missing(image, image.pixels == no_data, options)


@contextmanager
def _opened(path: PathLike) -> Iterator["TiffFile"]:
    """Yield the open file, and report anything that goes wrong in the block as damage to it."""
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
    except Exception as error:  # Each codec raises its own kinds.
        raise damaged(path, error) from None
    finally:
        tifffile.logger().removeFilter(note)


def _parts_of(tiff: "TiffFile", path: PathLike) -> list["TiffPageSeries"]:
    """Return the series that make up the image, without thumbnails. Pages saved singly are a series each."""
    stated = tiff.imagej_metadata or {}
    first = tiff.pages.first
    check_decoded(
        path, (max(1, int(stated.get("images", 1))), *first.shape), first.dtype.itemsize if first.dtype else 1
    )
    parts = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    if not parts:
        raise ValueError("it holds no image")
    areas = [series.keyframe.imagelength * series.keyframe.imagewidth for series in parts]
    kept = [
        each for each, area in zip(parts, areas, strict=True) if len(each.pages) > 1 or 4 * area > max(areas)
    ]
    if len({(series.shape, series.dtype) for series in kept}) > 1:
        raise PorosynthError(f"{path} holds images of different sizes or types. Save each in its own file.")
    if len(kept) < len(parts):
        log.info("%s has a far smaller page, which is taken for a thumbnail.", path)
    if stated.get("images", 1) > 1 and sum(each.size for each in kept) < stated["images"] * first.size:
        raise ValueError("some of its slices are missing")
    return kept


def _check_extent(tiff: "TiffFile", parts: list["TiffPageSeries"], path: PathLike) -> None:
    """Refuse missing data, which tifffile would fill with zeros that pass for pore space."""
    check_decoded(
        path, (len(parts), *parts[0].shape) if len(parts) > 1 else parts[0].shape, parts[0].dtype.itemsize
    )
    for series in parts:
        for page in series.pages:
            if page is None or len(page.dataoffsets) < prod(series.keyframe.chunked):
                raise ValueError("some of its pixels are missing")
            end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
            if page.parent is tiff and end > tiff.filehandle.size:
                raise ValueError(f"its pixels run to byte {end:,}, and it ends at {tiff.filehandle.size:,}")


def _pixels_of(series: "TiffPageSeries", options: ReadOptions) -> NDArray[Any]:
    """Return the series' pixels. Transient ones are mapped if the file has them as memory would."""
    file = series.keyframe.parent
    stored = series.dtype.newbyteorder(file.byteorder)
    is_plain = series.keyframe.is_memmappable and stored.isnative and not series.is_multifile
    if options.transient and is_plain and (offset := series.dataoffset) is not None:
        # Not every file system can map a file.
        with suppress(OSError):
            return np.asarray(np.memmap(file.filehandle.path, stored, "c", offset, series.shape))
    return series.asarray(buffersize=_BUFFER)


def _as_stack(series: "TiffPageSeries", path: PathLike, options: ReadOptions) -> Image:
    """Return the series as (slices, rows, columns)."""
    pixels, axes = _pixels_of(series, options), series.axes
    if pixels.size != series.size:
        raise ValueError("its pixels cannot be decoded")
    if "C" in axes and pixels.shape[axes.index("C")] > 1 and _has_channels(series):
        if options.channel == EPOXY and "S" not in axes:
            axes = axes.replace("C", "S")
        else:
            number = choose_channel(path, [""] * pixels.shape[axes.index("C")], options.channel)
            pixels, axes = pixels.take(number, axes.index("C")), axes.replace("C", "")
            options = options._replace(channel=None)
    image = Image(pixels, NOT_STATED, str(path))
    if "S" in axes and (count := pixels.shape[axes.index("S")]) > 1:
        # tifffile saves an array of three or four slices as planes of colour.
        if (
            axes == "SYX"
            and series.kind == "shaped"
            and options.channel is None
            and (pixels != pixels[0])[:3].any()
        ):
            return image
        if count > 4 and pixels.ndim == 3 and options.channel is None:
            log.info(
                "%s has %d samples in each pixel, which are read as slices. --channel reads one.", path, count
            )
            return image._replace(pixels=np.ascontiguousarray(np.moveaxis(pixels, axes.index("S"), 0)))
        image = image_of_samples(path, np.moveaxis(pixels, axes.index("S"), -1), options)
        pixels, axes = image.pixels, axes.replace("S", "")
    sides = [side for side in pixels.shape if side > 1] if pixels.ndim > 2 else pixels.shape
    if len(sides) > 3:
        raise PorosynthError(f"{path} has {len(sides)} axes ({axes}). Save one image, or one stack.")
    shape = (-1, *(sides if len(sides) > 1 else pixels.shape)[-2:])
    outside = None if image.outside is None else image.outside.reshape(shape)
    return image._replace(pixels=pixels.reshape(shape), outside=outside)


def _palette_of(series: "TiffPageSeries") -> Palette | None:
    page = series.keyframe
    if page.photometric == _PALETTE and page.colormap is not None and page.colormap.ndim == 2:
        # Some programs write colours of 8 bits where 16 belong.
        colours = page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T
        if series.dtype == np.bool_:
            return Palette(inverted=True) if colours[0].sum() > colours[1].sum() else None
        return Palette.from_colours(colours) if series.dtype == np.uint8 else None
    return Palette(inverted=True) if page.photometric == _MINISWHITE else None


def _has_channels(series: "TiffPageSeries") -> bool:
    """Return whether the axis C holds channels. tifffile gives that name to an ImageJ stack's slices too."""
    described = series.parent and series.parent.imagej_metadata
    is_hyperstack = sum(side > 1 for side in series.shape) > 3
    return is_hyperstack or series.kind == "ome" or (described or {}).get("mode") in ("composite", "color")
