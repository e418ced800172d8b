"""Grids as GSLIB or SGeMS text (docs/formats.md)."""

from math import prod
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.text import number_in, quoted, read_text, whole_in

MOST_TEXT_BYTES = 1 << 30

_CELLS_AT_ONCE = 1 << 18


def write_gslib(file: BinaryIO, grid: NDArray[np.uint8]) -> None:
    file.write(b"%d %d %d\n1\nfacies\n" % grid.shape[::-1])
    lines, cells = np.array([b"%d\n" % facies for facies in range(256)]), grid.ravel()
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        file.write(lines[cells[start : start + _CELLS_AT_ONCE]].tobytes().replace(b"\0", b""))


def is_missing(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """By the codes of GSLIB, MPSlib and SGeMS."""
    return np.isnan(values) | (np.abs(values) >= 1e21) | np.isin(values, (-997799, -9966699))


def read_gslib(path: PathLike, shape: tuple[int, ...] | None) -> NDArray[np.float64]:
    """By z, y and x, with NaN where a value is missing. `shape` serves if the file states none."""
    lines = read_text(path, MOST_TEXT_BYTES).split("\n", 6)
    lines += [""] * (7 - len(lines))
    # GslibIO.jl has four lines about the grid in place of the number of variables.
    described = lines[1].strip().lower() == "grid"
    if not described and whole_in(first := (lines[1].split() or [""])[0]) != 1:
        raise PorosynthError(
            f"{path} is not a TIFF, a STORM grid or a GSLIB grid of one variable: line 2 starts with "
            f"{quoted(first)}, where GSLIB has the number of variables."
        )
    stated = _sides(lines[2], 2) if described else _sides(lines[0], 3) or _sides(lines[1], 3, skip=1)
    if not (shape := stated or shape):
        raise PorosynthError(f"{path} does not state its size. Put nx ny nz on its first line.")
    header = 6 if described else 3
    values = numbers_of(path, "\n".join(lines[header:]), header + 1)
    if len(values) != prod(shape):
        raise PorosynthError(f"{path} has {len(values):,} values, and its grid has {prod(shape):,} cells.")
    values[is_missing(values)] = np.nan
    return values.reshape(shape)


def numbers_of(path: PathLike, text: str, first_line: int) -> NDArray[np.float64]:
    words = text.split()
    values = {word: number_in(word) for word in set(words)}
    if None in values.values():
        for number, line in enumerate(text.split("\n"), first_line):
            for word in line.split():
                if values[word] is None:
                    raise PorosynthError(f"{path}, line {number}: {quoted(word)} is not a number.")
    return np.fromiter(map(values.__getitem__, words), np.float64, len(words))


def _sides(line: str, fewest: int, skip: int = 0) -> tuple[int, ...] | None:
    sides = [whole_in(word) or 0 for word in line.split()[skip : skip + 3]]
    return tuple(sides[::-1]) if len(sides) >= fewest and min(sides) > 0 else None
