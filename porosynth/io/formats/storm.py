"""STORM stores a reservoir grid as big-endian floats or as text (docs/formats.md)."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import Boxed, bands
from porosynth.io.files import PathLike, first_bytes, whole_file
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.binary import check_floats
from porosynth.io.geometry import NOT_STATED, Geometry, in_format_unit
from porosynth.io.image import Image, ReadOptions, check_decoded
from porosynth.io.text.numbers import collect_values, numbers_from, untyped_image
from porosynth.io.text.parsing import number_in, open_text, whole_in

MISSING = -999

_CELLS_AT_ONCE, _LONGEST_HEADER = 1 << 14, 4096

# A header has the format, 3 words about the zone, a name, 10 words about the geometry, and nx ny nz.
_HEADER = re.compile(r"\s*" + r"\s+".join([r"(\S+)"] * 18) + r"[ \t\r]*\n", re.A)


def write_storm(file: BinaryIO, grid: Boxed, geometry: Geometry = NOT_STATED) -> None:
    """Write a binary grid, whose cells by default have size 1 and start at the origin."""
    nz, ny, nx = (1, *grid.shape)[-3:]
    lx, ly, lz = (count * side for count, side in zip((nx, ny, nz), geometry.sides, strict=True))
    # STORM has no reversed axes, and an origin would put such a grid in the wrong place.
    x0, y0, top = (0, 0, 0) if geometry.signs else geometry.corner
    extent = " ".join(f"{length:.15g}" for length in (x0, lx, y0, ly, top, top + lz, 0, 0))
    sides = f"{extent}\n{lz:.15g} 0\n{nx} {ny} {nz}"
    file.write(f"storm_petro_binary\n0 ModelFile {MISSING}\nfacies\n{sides}\n".encode())
    for band in bands(grid):
        for part in np.array_split(band.ravel(), 1 + band.size // _CELLS_AT_ONCE):
            file.write(np.where(np.isnan(part), np.float32(MISSING), part).astype(">f4").tobytes())
    file.write(b"0\n")


def is_storm(start: bytes) -> bool:
    """Return whether a file starts with STORM's keyword, in any of Unicode's encodings."""
    return b"storm_petro_" in start.replace(b"\0", b"")[:20].lower()


def read_storm(path: PathLike, options: ReadOptions) -> Image:
    """Read a grid by z, y and x, with NaN where a value is missing."""
    start = first_bytes(path, _LONGEST_HEADER).decode("latin-1")
    if start.lstrip().lower().startswith("storm_petro_binary"):
        header, shape = _header(path, start)
        parts = _floats(path, header.end())
    else:
        with open_text(path) as file:
            header, shape = _header(path, file.read(_LONGEST_HEADER))
        parts = _words(path, header[0])
    values, count = collect_values(parts, min(prod(shape), Path(path).stat().st_size))
    if count < prod(shape):
        raise PorosynthError(f"{path} has {count:,} values, and its grid has {prod(shape):,} cells.")
    x0, lx, y0, ly, top, _, _, _, lz = (number_in(word) or 0 for word in header.groups()[5:14])
    steps = [length / cells for length, cells in zip((lx, ly, lz), shape[::-1], strict=True)]
    geometry = Geometry.stated(steps, corner=(x0, y0, top))
    return untyped_image(path, values.reshape(shape), geometry, options, number_in(header[4]))


def _header(path: PathLike, text: str) -> tuple[re.Match[str], tuple[int, ...]]:
    header = _HEADER.match(text)
    shape = tuple(whole_in(side) or 0 for side in reversed(header.groups()[-3:])) if header else (0,)
    if not header or min(shape) < 1:
        raise PorosynthError(f"{path} has a damaged STORM header: it must end with a line nx ny nz.")
    check_decoded(path, shape, 1)
    return header, shape


def _floats(path: PathLike, offset: int) -> Iterator[NDArray[np.float64]]:
    with Path(path).open("rb") as file:
        file.seek(offset)
        while data := file.read(4 * _CELLS_AT_ONCE):
            with np.errstate(invalid="ignore"):
                part = np.frombuffer(data, ">f4", len(data) // 4).astype(np.float64)
            yield part


def _words(path: PathLike, header: str) -> Iterator[NDArray[np.float64]]:
    with open_text(path) as file:
        file.read(len(header))
        yield from numbers_from(path, file, header.count("\n") + 1)


def _write(path: PathLike, image: OutputImage) -> None:
    with whole_file(path) as file:
        write_storm(file, image.pixels, in_format_unit(path, image.geometry, "m"))


def _check(path: PathLike, shape: tuple[int, ...], labels: NDArray[Any]) -> None:
    check_floats(path, labels, labels.astype(np.float32), labels.astype(np.float32) == MISSING)


STORM = FileFormat(
    "STORM", (".storm",), read_storm, _write, sniff=is_storm, is_text=True, check_values=_check, pixel_bytes=4
)
