"""These functions write a compressed TIFF that ImageJ and tifffile open."""

from collections import deque
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.io.boxes import Box, Boxed, bands, tiles_of
from porosynth.io.files import PathLike, whole_file
from porosynth.io.formats.base import GrowingImage, OutputImage
from porosynth.io.formats.tiff.tags import STAND_IN_TYPES, tags_for
from porosynth.io.image import DARK_LABELS
from porosynth.threads import background

# Plain TIFF has 32-bit offsets. The margin is for tags, and for data that compression enlarges.
BIGTIFF_BYTES = 2**32 - 2**26

_STRIP_BYTES, _TILE = 1 << 19, 512

# On labels, ISA-L's lower level makes files 40% larger and is no faster, and its higher ones gain nothing.
_LEVEL = 1


def write_tiff(path: PathLike, image: OutputImage, strips: Iterator[bytes] | None = None) -> None:
    """Write an image in strips, which may come compressed, or as a tiled BigTIFF if it is not in memory."""
    import tifffile

    pixels, palette = _in_imagej_type(image.pixels), image.palette
    retyped = {} if pixels.dtype == image.pixels.dtype else {"dtype": image.pixels.dtype.name}
    shape, itemsize = pixels.shape, pixels.dtype.itemsize
    stack = {"images": shape[0], "slices": shape[0]} if len(shape) == 3 else {}
    if pixels.dtype == np.bool_:
        # Told the number of uncompressed images, ImageJ reads them as one block, and these lie apart.
        stack.pop("images", None)
    colours: dict[str, Any] = {"photometric": "miniswhite" if palette and palette.inverted else "minisblack"}
    if palette and palette.table and pixels.dtype == np.uint8:
        colours = {"photometric": "palette", "colormap": palette.colours().T * np.uint16(257)}
    # ImageJ shows this range from black to white. Without it, labels 0 and 1 would both look black.
    low, high = image.value_range
    is_visible = pixels.dtype == np.bool_ or "colormap" in colours
    if pixels.dtype == np.uint8 and high >= DARK_LABELS:
        low, high = 0, 255
    ends = {} if is_visible else {"min": low, "max": high}
    depth = (
        {"spacing": image.geometry.sides[2]}
        if image.geometry.slice_spacing or (image.geometry.spacing and stack)
        else {}
    )
    # ImageJ opens no compressed image of one bit a pixel.
    compression: dict[str, Any] = (
        {} if pixels.dtype == np.bool_ else {"compression": "zlib", "compressionargs": {"level": _LEVEL}}
    )
    layout: dict[str, Any] = {
        "data": pixels,
        "bigtiff": prod(shape) * itemsize > BIGTIFF_BYTES,
        "rowsperstrip": _rows_per_strip(pixels),
    }
    with background(image.threads) as compressors, whole_file(path) as file:
        if not isinstance(pixels, np.ndarray):
            layout = {"data": _tiles(pixels), "shape": shape, "dtype": pixels.dtype, "tile": (_TILE, _TILE)}
            layout |= {"bigtiff": True, "buffersize": 1 << 24}
        elif compression:
            strips = strips or compressors.map(_compressed, (pixels[box] for box in _strips_of(pixels)))
            layout |= {"data": strips, "shape": shape, "dtype": pixels.dtype}
        tifffile.imwrite(
            file,
            **layout,
            **colours,
            software="porosynth",
            maxworkers=image.threads,
            **compression,
            **tags_for(image.geometry, {**stack, **ends, **depth, **retyped, **image.fields}),
        )


def write_growing_tiff(path: PathLike, image: GrowingImage) -> None:
    """Compress each strip as soon as it is made. The file is written last, since its tags come first."""
    pixels = image.pixels
    # Booleans are not compressed, and whether a stand-in type can be used depends on every pixel.
    is_compressed_as_it_is = pixels.dtype != np.bool_ and pixels.dtype.name not in STAND_IN_TYPES
    waiting = deque(_strips_of(pixels))
    with background(image.threads) as compressors:
        jobs = []
        for length in image.lengths:
            while is_compressed_as_it_is and waiting and waiting[0][0].stop <= length:
                jobs.append(compressors.submit(_compressed, pixels[waiting.popleft()]))
        write_tiff(path, image.finished(), (job.result() for job in jobs) if jobs else None)


def _compressed(strip: NDArray[Any]) -> bytes:
    """Return a strip in zlib's format. ISA-L is over three times as fast as tifffile's libdeflate."""
    from isal.igzip_lib import COMP_ZLIB, compress

    return compress(np.ascontiguousarray(strip).data, _LEVEL, COMP_ZLIB)


def _strips_of(pixels: Boxed) -> list[Box]:
    return tiles_of(pixels.shape, (1, _rows_per_strip(pixels), pixels.shape[-1])[-len(pixels.shape) :])


def _rows_per_strip(pixels: Boxed) -> int:
    return max(1, _STRIP_BYTES // (pixels.shape[-1] * pixels.dtype.itemsize))


def _in_imagej_type(pixels: Boxed) -> Boxed:
    """Return an array in a type that ImageJ opens, if its own is not one and no value would change."""
    if not isinstance(pixels, np.ndarray) or pixels.dtype.name not in STAND_IN_TYPES:
        return pixels
    with np.errstate(all="ignore"):
        stored = pixels.astype(STAND_IN_TYPES[pixels.dtype.name])
    pairs = zip(bands(stored), bands(pixels), strict=True)
    return stored if all(np.array_equal(*pair, equal_nan=True) for pair in pairs) else pixels


def _tiles(pixels: Boxed) -> Iterator[NDArray[Any]]:
    """Yield the tiles in the file's order."""
    parts = (
        (plane for band in bands(pixels) for plane in band)
        if len(pixels.shape) == 3
        else (pixels[box] for box in tiles_of(pixels.shape, (_TILE, 32 * _TILE)))
    )
    return (part[box] for part in parts for box in tiles_of(part.shape, (_TILE, _TILE)))
