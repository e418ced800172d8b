"""Every command checks and writes its images here, in the format that the suffix names."""

from collections.abc import Iterable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, check_output
from porosynth.io.formats.base import GrowingImage, OutputImage
from porosynth.io.formats.registry import output_format, output_suffixes, with_data_files
from porosynth.io.geometry import Geometry
from porosynth.io.image import Palette
from porosynth.messages import joined


def check_image_output(
    path: PathLike,
    inputs: Iterable[PathLike],
    shape: tuple[int, ...],
    labels: NDArray[Any],
    packed: float = 0,
    *,
    copies: int = 1,
    more: int = 0,
) -> None:
    """Refuse an output that its format or its disk could not hold, or that would replace an input.

    A pixel takes about `packed` bytes in a compressed file. The disk must have room for this many `copies`,
    and for `more` bytes besides.
    """
    size = 0
    if found := output_format(path):
        if found.check_values:
            found.check_values(path, shape, labels)
        is_compressed = Path(path).suffix.lower() in found.compressed_suffixes
        size = round(
            copies * prod(shape) * (packed if is_compressed else found.pixel_bytes or labels.itemsize)
        )
    check_image_path(path, inputs, size + more)


def check_image_path(path: PathLike, inputs: Iterable[PathLike], size: int = 0) -> None:
    """Refuse a path that names no format, would replace an input, or has no room for `size` bytes."""
    found = output_format(path)
    if found and found.check_path:
        found.check_path(path, with_data_files(inputs), size)
    else:
        check_output(
            path, (Path(path).suffix.lower(),) if found else output_suffixes(), inputs=inputs, size=size
        )


def write_output(
    path: PathLike,
    pixels: Any,
    geometry: Geometry,
    fields: Mapping[str, object],
    *,
    threads: int,
    value_range: tuple[Any, Any] | None = None,
    palette: Palette | None = None,
) -> None:
    """Write the pixels in the format that the suffix names, with `fields` where it has a place for them.

    `pixels` may be any `Boxed` array, if its lowest and highest value are given as `value_range`.
    """
    found = output_format(path)
    if not found or not found.write:
        raise PorosynthError(f"the output {path} must end in {joined(output_suffixes(), 'or')}.")
    value_range = value_range or (np.fmin.reduce(pixels, None), np.fmax.reduce(pixels, None))
    found.write(path, OutputImage(pixels, geometry, fields, value_range, palette, threads))


def writes_while_growing(path: PathLike) -> bool:
    """Return whether the format that the suffix names can be written while its image is being made."""
    found = output_format(path)
    return bool(found and found.write_growing)


def write_growing_output(path: PathLike, image: GrowingImage) -> None:
    """Make the image and write it, in a format that `writes_while_growing`."""
    found = output_format(path)
    assert found and found.write_growing
    found.write_growing(path, image)
