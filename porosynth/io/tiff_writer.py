"""Writes an image as a compressed TIFF that ImageJ and tifffile open."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.io.files import PathLike, whole_file
from porosynth.io.pixel_size import PixelSize
from porosynth.io.tiff_metadata import tags_for

SUFFIXES = (".tif", ".tiff")

# Plain TIFF has 32-bit offsets. The margin is for tags, and for data that compression enlarges.
BIGTIFF_BYTES = 2**32 - 2**26

_STRIP_BYTES = 1 << 19


def write_tiff(
    path: PathLike,
    pixels: NDArray[Any],
    pixel_size: PixelSize | None,
    fields: Mapping[str, object],
    *,
    threads: int,
) -> None:
    import tifffile

    stack = {"images": len(pixels), "slices": len(pixels)} if pixels.ndim == 3 else {}
    # ImageJ shows this range from black to white. Without it, labels 0 and 1 would both look black.
    shown = {} if pixels.dtype == np.bool_ else {"min": pixels.min(), "max": pixels.max()}
    # ImageJ opens no compressed image of one bit a pixel.
    compression: dict[str, Any] = (
        {} if pixels.dtype == np.bool_ else {"compression": "zlib", "compressionargs": {"level": 1}}
    )
    with whole_file(path) as file:
        tifffile.imwrite(
            file,
            pixels,
            bigtiff=pixels.nbytes > BIGTIFF_BYTES,
            photometric="minisblack",
            rowsperstrip=max(1, _STRIP_BYTES // (pixels.shape[-1] * pixels.itemsize)),
            software="porosynth",
            maxworkers=threads,
            **compression,
            **tags_for(pixel_size, {**stack, **shown, **fields}),
        )
