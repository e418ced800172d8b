"""MATLAB saves variables as tagged elements up to version 7, and as HDF5 in version 7.3.

The elements are parsed here, since SciPy's reader trusts their types and sizes, and lists no struct's fields.
"""

import re
import struct
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.io.files import PathLike, first_bytes
from porosynth.io.formats.base import FileFormat
from porosynth.io.formats.binary import DEFLATE_RATIO, ZlibReader, check_held, read_stream
from porosynth.io.formats.hdf5 import datasets_in, read_dataset
from porosynth.io.formats.libraries import refusing_damage
from porosynth.io.formats.variables import choose_array, image_of_array
from porosynth.io.geometry import NOT_STATED
from porosynth.io.image import Image, ReadOptions, check_decoded, damaged
from porosynth.messages import shown_sides

# These codes are from MathWorks' "MAT-File Format". An array may be stored in a smaller type than its class.
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_CELL, _STRUCT, _COMPRESSED = 1, 2, 15
_LOGICAL, _COMPLEX = 0x200, 0x800

_HEADER_BYTES, _AT_ONCE = 128, 1 << 18


class _Element:
    """This class reads one tagged element of a stream, and never past its end."""

    def __init__(self, stream: Any, order: str) -> None:
        self.order, self._stream, self.left = order, stream, 4
        (tag,) = struct.unpack(f"{order}I", self.read(4))
        # An element of up to four bytes has its size within its tag.
        self.code, size = tag & 0xFFFF, tag >> 16
        self._padding = -size % 4
        if not size:
            self.left = 4
            (size,) = struct.unpack(f"{order}I", self.read(4))
            self._padding = -size % 8
        self.left = size

    def read(self, most: int) -> bytes:
        data, count = b"", min(most, self.left)
        while len(data) < count:
            if not (part := self._stream.read(count - len(data))):
                raise EOFError("it ends within a variable")
            data += part
        self.left -= count
        return data

    def finish(self) -> None:
        """Skip to the next element."""
        while self.read(_AT_ONCE):
            pass
        self.left = self._padding
        self.read(self._padding)

    def next_part(self) -> bytes:
        """Return the content of the next element within this one, which is a short one such as a name."""
        part = _Element(self, self.order)
        if part.left > _AT_ONCE:
            raise ValueError("a variable's header is too long")
        data = part.read(part.left)
        part.finish()
        return data


class _Variable(NamedTuple):
    """A variable of real numbers has its values next in the `element`."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    element: _Element


def read_matlab(path: PathLike, options: ReadOptions) -> Image:
    """Read one variable as MATLAB indexes it: ``A(i, j, k)`` is ``pixels[i - 1, j - 1, k - 1]``."""
    read = _read_hdf5 if first_bytes(path, 8) == b"MATLAB 7" else _read_elements
    with refusing_damage(path):
        values, options = read(path, options)
    return image_of_array(path, values.T, NOT_STATED, options)


def _read_hdf5(path: PathLike, options: ReadOptions) -> tuple[NDArray[Any], ReadOptions]:
    """Return the chosen variable with its axes reversed, and the options that remain to apply."""
    with datasets_in(path) as datasets:
        variables = {
            name.replace("/", "."): dataset
            for name, dataset in datasets.items()
            if not name.startswith("#subsystem#")
            and dataset.attrs.get("MATLAB_class") not in (b"char", "char")
        }
        shapes = {name: dataset.shape[::-1] for name, dataset in variables.items()}
        name, options = choose_array(path, shapes, options, "variables")
        values = read_dataset(path, variables[name])
        is_logical = variables[name].attrs.get("MATLAB_class") in (b"logical", "logical")
    return values != 0 if is_logical else values, options


def _read_elements(path: PathLike, options: ReadOptions) -> tuple[NDArray[Any], ReadOptions]:
    """Return the same from a file of version 5 to 7."""
    name, options = choose_array(path, {v.name: v.shape for v in _variables(path)}, options, "variables")
    # The loop goes on to the end, so that the variable's checksum is verified.
    found = [_values(path, variable) for variable in _variables(path) if variable.name == name]
    return found[-1], options


def _values(path: PathLike, variable: _Variable) -> NDArray[Any]:
    """Read a variable's values, with its axes reversed."""
    name, shape, dtype, element = variable
    data = _Element(element, element.order)
    stored = np.dtype(element.order + _STORED_TYPES[data.code])
    if data.left != prod(shape) * stored.itemsize:
        raise damaged(path, f"{name} claims {shown_sides(shape)} values, in {data.left:,} bytes")
    check_held(path, shape, stored, Path(path).stat().st_size, DEFLATE_RATIO)
    check_decoded(path, shape, dtype.itemsize)
    return read_stream(path, data, shape[::-1], stored).astype(dtype, copy=False)


def _variables(path: PathLike) -> Iterator[_Variable]:
    """Yield the arrays of real numbers in a file. A variable that was read has its checksum verified."""
    size, start = Path(path).stat().st_size, _HEADER_BYTES
    with Path(path).open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[126:])
        if order is None:
            raise damaged(path, "it does not start with a whole MATLAB header")
        while start < size:
            file.seek(start)
            element = _Element(file, order)
            start = file.tell() + element.left
            if start > size:
                raise damaged(path, f"it has {size:,} of the {start:,} bytes that its variables claim")
            unpacked = ZlibReader(element) if element.code == _COMPRESSED else None
            matrix = _Element(unpacked, order) if unpacked else element
            yield from _arrays(matrix, "")
            if unpacked and matrix.left < 8:
                matrix.finish()
                unpacked.read(1)


def _arrays(matrix: _Element, name: str) -> Iterator[_Variable]:
    """Yield a matrix of real numbers, or those within a struct or a cell array."""
    if not matrix.left:
        return
    (flags,) = struct.unpack_from(f"{matrix.order}I", matrix.next_part())
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, *_CLASSES) or flags & _COMPLEX:
        return
    shape = tuple(np.frombuffer(matrix.next_part(), f"{matrix.order}i4").tolist())
    name += matrix.next_part().decode(errors="replace")
    if kind in _CLASSES:
        # MATLAB keeps its objects' data in a variable with no name.
        if name:
            yield _Variable(name, shape, np.dtype("?" if flags & _LOGICAL else _CLASSES[kind]), matrix)
        return
    members: Iterator[str] = (f"{name}{{{k + 1}}}" for k in range(prod(shape)))
    if kind == _STRUCT:
        (width,) = struct.unpack(f"{matrix.order}i", matrix.next_part())
        text = matrix.next_part().decode("latin-1")
        fields = [text[at : at + width].partition("\0")[0] for at in range(0, len(text), max(1, width))]
        count = prod(shape) if fields else 0
        owners = (name if count == 1 else f"{name}({k + 1})" for k in range(count))
        members = (f"{owner}.{field}" for owner in owners for field in fields)
    for member in members:
        inner = _Element(matrix, matrix.order)
        yield from _arrays(inner, member)
        inner.finish()


MATLAB = FileFormat(
    "MATLAB", (".mat",), read_matlab, sniff=lambda start: bool(re.match(rb"MATLAB \d\.\d MAT-file", start))
)
