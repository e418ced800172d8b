"""Grids in the STORM format (docs/formats.md)."""

import re
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.gslib import MOST_TEXT_BYTES, numbers_of
from porosynth.io.text import number_in, read_text, whole_in

_CELLS_AT_ONCE = 1 << 18

# The format, 3 words about the zone, a name, 10 about the geometry, and nx ny nz.
_HEADER = re.compile(r"\s*" + r"\s+".join([r"(\S+)"] * 18) + r"[ \t\r]*\n", re.A)


def write_storm(file: BinaryIO, grid: NDArray[np.uint8]) -> None:
    """With cells of size 1, from the origin."""
    nz, ny, nx = grid.shape
    header = (
        f"storm_petro_binary\n0 ModelFile -999\nfacies\n0 {nx} 0 {ny} 0 {nz} 0 0\n{nz} 0\n{nx} {ny} {nz}\n"
    )
    file.write(header.encode())
    cells = grid.ravel()
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        file.write(cells[start : start + _CELLS_AT_ONCE].astype(">f4").tobytes())
    file.write(b"0\n")


def is_storm(start: bytes) -> bool:
    return b"storm_petro_" in start.replace(b"\0", b"")[:20].lower()


def read_storm(path: PathLike) -> NDArray[np.float64]:
    """By z, y and x, with NaN where a value is missing."""
    with Path(path).open("rb") as file:
        text = file.read(4096).decode("latin-1")
    binary = text.lstrip().lower().startswith("storm_petro_binary")
    text = text if binary else read_text(path, MOST_TEXT_BYTES)
    header = _HEADER.match(text)
    shape = [whole_in(side) or 0 for side in header.groups()[:-4:-1]] if header else [0]
    if not header or min(shape) < 1:
        raise PorosynthError(f"{path} has a damaged STORM header: it must end with a line nx ny nz.")
    if binary:
        held = (Path(path).stat().st_size - header.end()) // 4
        values = np.fromfile(path, ">f4", min(held, prod(shape)), offset=header.end()).astype(np.float64)
    else:
        values = numbers_of(path, text[header.end() :], header[0].count("\n") + 1)[: prod(shape)]
    if len(values) < prod(shape):
        raise PorosynthError(f"{path} has {len(values):,} values, and its grid has {prod(shape):,} cells.")
    values[values == number_in(header[4])] = np.nan
    return values.reshape(shape)
