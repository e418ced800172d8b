"""geone and DeeSse store a grid as text, under comment lines that state its size, place and order."""

import re

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.formats.base import FileFormat
from porosynth.io.formats.gslib import read_variable
from porosynth.io.geometry import Geometry
from porosynth.io.image import Image, ReadOptions
from porosynth.io.text.numbers import untyped_image
from porosynth.io.text.parsing import number_in, open_text, quoted, whole_in

_LONGEST_LINE = 1 << 12


def is_geone(start: str) -> bool:
    """Return whether a text has a comment that states NX."""
    return bool(re.search(r"^[ \t]*#[ \t]*nx[ \t]+[0-9][0-9.]*\s*$", start, re.I | re.M))


def read_geone(path: PathLike, options: ReadOptions) -> Image:
    """Read a grid by z, y and x, in whatever order its SORTING says that the cells are listed."""
    keys: dict[str, str] = {}
    with open_text(path) as file:
        lines = 1
        while (line := file.readline(_LONGEST_LINE)) and line.strip()[:1] in ("#", ""):
            key, value, *_ = [*line.lower().replace("#", " ").split(), "", ""]
            keys[key], lines = value, lines + 1
        sides = {axis: whole_in(keys.get(f"n{axis}", "1")) or 0 for axis in "xyz"}
        sorting = keys.get("sorting", "+x+y+z")
        # A 2D grid leaves out its "+z".
        sorting = sorting.ljust(5, "+").ljust(6, "z")
        if not re.fullmatch(r"([-+][xyz]){3}", sorting) or set(sorting[1::2]) != set("xyz"):
            raise PorosynthError(
                f"{path} has the SORTING {quoted(keys['sorting'])}. Give one such as +X+Y+Z."
            )
        if not line.split() or number_in(line.split()[0]) is not None:
            raise PorosynthError(
                f"{path}, line {lines}: the names of the variables must follow the comments."
            )
        slowest_first = sorting[::-2]
        shape = tuple(sides[axis] for axis in slowest_first)
        values = read_variable(path, file, lines, line.split(), shape, options).reshape(shape)
    values = np.flip(values, tuple(k for k, axis in enumerate(slowest_first) if f"-{axis}" in sorting))
    values = np.ascontiguousarray(values.transpose([slowest_first.index(axis) for axis in "zyx"]))
    steps = [number_in(keys.get(f"s{axis}", "1")) for axis in "xyz"]
    corner = [number_in(keys.get(f"o{axis}", "0")) for axis in "xyz"]
    return untyped_image(path, values, Geometry.stated(steps, corner=corner), options)


GEONE = FileFormat("geone", (), read_geone, sniff_text=is_geone, is_text=True)
