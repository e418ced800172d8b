"""GSLIB and SGeMS store a grid as text, with one cell on each line (docs/formats.md)."""

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import Boxed, bands
from porosynth.io.channels import choose_channel
from porosynth.io.files import PathLike, whole_file
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.binary import check_text_labels
from porosynth.io.formats.raw import in_right_order
from porosynth.io.geometry import Geometry
from porosynth.io.image import Image, ReadOptions, check_decoded
from porosynth.io.text.numbers import as_text, collect_values, numbers_from, untyped_image
from porosynth.io.text.parsing import number_in, open_text, quoted, whole_in

_CELLS_AT_ONCE = 1 << 18
_LONGEST_LINE, _MOST_VARIABLES = 1 << 12, 1000

# SGeMS titles a grid with its name and (nx x ny x nz).
_SIZE_IN_TITLE = re.compile(r"\(\s*([0-9]+)\s*x\s*([0-9]+)\s*x\s*([0-9]+)\s*\)")


def write_gslib(file: BinaryIO, grid: Boxed) -> None:
    """Write the size, one variable, and then the values with x fastest."""
    nz, ny, nx = (1, *grid.shape)[-3:]
    file.write(f"{nx} {ny} {nz}\n1\nfacies\n".encode())
    for band in bands(grid):
        for part in bands(band.ravel(), _CELLS_AT_ONCE):
            file.write(as_text(part, "\n").data)


def is_gslib(start: str) -> bool:
    """Return whether a text has a title, the number of variables and a name, or GslibIO.jl's header."""
    title, second, third, *_ = (line.split() for line in [*start.splitlines(), "", "", ""])
    if [word.lower() for word in second] == ["grid"]:
        return True
    count = whole_in(second[0]) if second else None
    if third:
        is_name = number_in(re.split("[,;]", third[0])[0] or "0") is None and not third[0].startswith("#")
        return bool(count) and is_name
    return bool(count) and bool(_sides(title, 3)) and len(second) == 1


def read_gslib(path: PathLike, options: ReadOptions) -> Image:
    """Read a grid by z, y and x, with NaN where a value is missing."""
    with open_text(path) as file:
        stated, geometry, names, lines = _header(path, file)
        if not (shape := stated or options.shape):
            raise PorosynthError(
                f"{path} does not state its size. Give its --shape, or put nx ny nz on its first line."
            )
        values = read_variable(path, file, lines, names, shape, options).reshape(shape)
    return untyped_image(path, values if stated else in_right_order(path, values, options), geometry, options)


def read_variable(
    path: PathLike, file: TextIO, lines: int, names: list[str], shape: tuple[int, ...], options: ReadOptions
) -> NDArray[Any]:
    """Read the chosen variable of each cell, from a file whose first `lines` have been read."""
    column = choose_channel(path, names, options.channel, "variables") if len(names) > 1 else 0
    check_decoded(path, shape, 1)
    counted = 0

    def own_column() -> Iterator[NDArray[np.float64]]:
        nonlocal counted
        for part in numbers_from(path, file, lines + 1):
            yield part[(column - counted) % len(names) :: len(names)]
            counted += len(part)

    values, _ = collect_values(own_column(), min(prod(shape), Path(path).stat().st_size))
    if counted != prod(shape) * len(names):
        each = f", with {len(names)} variables" if len(names) > 1 else ""
        raise PorosynthError(f"{path} has {counted:,} values, and its grid has {prod(shape):,} cells{each}.")
    return values


def _header(path: PathLike, file: TextIO) -> tuple[tuple[int, ...] | None, Geometry, list[str], int]:
    """Return the shape, the geometry, the variables' names, and the number of lines."""
    lines = [file.readline(_LONGEST_LINE) for _ in range(2)]
    title, second = (line.split() for line in lines)
    if [word.lower() for word in second] == ["grid"]:
        # GslibIO.jl has the sides, the origin and the spacing, and may have the number of variables.
        lines += [file.readline(_LONGEST_LINE) for _ in range(4)]
        shape, spacing, count = _sides(lines[2].split(), 2), lines[4].split(), whole_in(lines[5])
        geometry = Geometry.stated(map(number_in, spacing), corner=map(number_in, lines[3].split()))
        if count is None:
            return shape, geometry, lines[5].split() or [""], len(lines)
    else:
        titled, count = _SIZE_IN_TITLE.search(lines[0]), whole_in(second[0]) if second else None
        shape = _sides(title, 3) or _sides(second[1:], 3) or (titled and _sides(list(titled.groups()), 3))
        shape = shape or (_sides(title, 2) if len(title) == 2 else None)
        numbers = list(map(number_in, title)) if len(title) in (6, 9) and _sides(title, 3) else []
        geometry = Geometry.stated(numbers[3:6], corner=numbers[6:])
    if count is None or not 1 <= count <= _MOST_VARIABLES:
        raise PorosynthError(
            f"{path} is in no format that porosynth reads: line 2 starts with {quoted(''.join(second[:1]))}, "
            "where a GSLIB grid has its number of variables.\n"
            "Save it as TIFF. If it is raw, give its --shape."
        )
    names = [file.readline(_LONGEST_LINE).strip() for _ in range(count)]
    return shape, geometry, names, len(lines) + count


def _sides(words: list[str], fewest: int) -> tuple[int, ...] | None:
    """Return nx, ny and nz as a shape, if at least the `fewest` of them are there."""
    sides = [whole_in(word) or 0 for word in words[:3]]
    return tuple(sides[::-1]) if len(sides) >= fewest and min(sides) > 0 else None


def _write(path: PathLike, image: OutputImage) -> None:
    with whole_file(path) as file:
        write_gslib(file, image.pixels)


GSLIB = FileFormat(
    "GSLIB",
    (".gslib", ".sgems", ".dat"),
    read_gslib,
    _write,
    sniff_text=is_gslib,
    is_text=True,
    check_values=check_text_labels,
    pixel_bytes=2,
)
