"""Formats that hold a header and then bare values share these functions."""

import gzip
import io
import json
import mmap
import zlib
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import Boxed, bands
from porosynth.io.files import PathLike
from porosynth.io.formats.base import OutputImage
from porosynth.io.image import check_decoded, damaged, in_native_order
from porosynth.io.text.numbers import collect_values, is_missing, numbers_from
from porosynth.messages import shown_sides

GZIP = b"\x1f\x8b\x08"

# Deflate packs by 1032 at best, so a file holds at most this many times its own bytes.
DEFLATE_RATIO = 1100

_AT_ONCE = 1 << 18


def read_values(
    path: PathLike, shape: tuple[int, ...], dtype: np.dtype[Any], offset: int = 0, compression: str = ""
) -> NDArray[Any]:
    """Read all values after the `offset`. The `compression` is "gzip", "zlib" or empty."""
    check_decoded(path, shape, dtype.itemsize)
    need, held = prod(shape) * dtype.itemsize, Path(path).stat().st_size - offset
    if offset < 0 or (need > DEFLATE_RATIO * held if compression else need != held):
        raise damaged(path, f"it has {max(0, held):,} bytes for {shown_sides(shape)} of {dtype.name}")
    values = np.empty(need, np.uint8)
    try:
        with Path(path).open("rb") as plain:
            plain.seek(offset)
            file: Any = _DECOMPRESSORS[compression](plain) if compression else plain
            done = 0
            while done <= need and (part := file.read(_AT_ONCE)):
                done += len(part)
                if done <= need:
                    values[done - len(part) : done] = np.frombuffer(part, np.uint8)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path, error) from None
    if done != need:
        sides = shown_sides(shape)
        raise PorosynthError(
            f"{path} unpacks to {'more' if done > need else 'less'} than {sides} values of {dtype.name}.\n"
            "Check its --shape and --dtype, or its header."
        )
    return in_native_order(values.view(dtype)).reshape(shape)


def check_held(
    path: PathLike, shape: tuple[int, ...], dtype: np.dtype[Any], held: int, ratio: float = 1
) -> None:
    """Refuse a header that claims more than `held` bytes can hold, if they are packed by this ratio."""
    if min(shape, default=0) > 0 and prod(shape) * dtype.itemsize > ratio * held:
        sides = shown_sides(shape)
        raise damaged(path, f"its header claims {sides} values of {dtype.name}, in {max(0, held):,} bytes")
    check_decoded(path, shape, dtype.itemsize)


def read_stream(path: PathLike, stream: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Read these values from a stream, and no more. The caller has checked the shape with `check_held`."""
    values, done = np.empty(prod(shape) * dtype.itemsize, np.uint8), 0
    while done < len(values):
        part = stream.read(min(_AT_ONCE, len(values) - done))
        if not part:
            raise damaged(path, f"it has {done:,} of the {len(values):,} bytes that its header claims")
        values[done : done + len(part)] = np.frombuffer(part, np.uint8)
        done += len(part)
    return in_native_order(values.view(dtype)).reshape(shape)


def check_ended(path: PathLike, stream: Any) -> None:
    """Refuse more values than the header claims. Reaching the end also verifies a stream's checksum."""
    if stream.read(64).strip(b"\r\n"):
        raise damaged(path, "it has more values than its header claims")


def text_values(
    path: PathLike, text: bytes, shape: tuple[int, ...], dtype: np.dtype[Any], line: int = 1
) -> NDArray[Any]:
    """Return the values of a text that starts on this line, in the header's type if they fit it."""
    file = io.TextIOWrapper(io.BytesIO(text), "utf-8-sig", "replace")
    return values_from_text(path, file, len(text), shape, dtype, line)


def values_from_text(
    path: PathLike, file: TextIO, length: int, shape: tuple[int, ...], dtype: np.dtype[Any], line: int = 1
) -> NDArray[Any]:
    """Return what `text_values` does, from the rest of an open file of at most `length` characters."""
    values, found = collect_values(numbers_from(path, file, line), max(0, min(prod(shape), length)))
    if found != prod(shape):
        raise damaged(path, f"it has {found:,} values as text, and its header claims {prod(shape):,}")
    check_decoded(path, shape, dtype.itemsize)
    with np.errstate(invalid="ignore", over="ignore"):
        typed = values.astype(dtype.newbyteorder("="))
    return (typed if dtype.kind == "f" or (typed == values).all() else values).reshape(shape)


def mapped(path: PathLike) -> mmap.mmap:
    """Return a file's bytes, which can be searched and read without all being in memory."""
    with Path(path).open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


class ZlibReader:
    """This class decompresses a zlib stream as it is read."""

    def __init__(self, file: Any) -> None:
        self._file, self._stream = file, zlib.decompressobj()

    def read(self, most: int) -> bytes:
        while not self._stream.eof:
            packed = self._stream.unconsumed_tail or self._file.read(_AT_ONCE)
            if part := self._stream.decompress(packed, most):
                return part
            if not packed:
                raise EOFError("it ends too soon")
        return b""


_DECOMPRESSORS: dict[str, Any] = {"gzip": gzip.open, "zlib": ZlibReader}


def stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the little-endian type to write, for a format without booleans and half floats."""
    return np.dtype({"bool": "u1", "float16": "f4"}.get(dtype.name, dtype.name)).newbyteorder("<")


def write_values(file: BinaryIO, pixels: Boxed, dtype: np.dtype[Any]) -> None:
    """Write the pixels in this type, with x fastest."""
    for band in bands(pixels):
        file.write(np.ascontiguousarray(band, dtype).data)


def fields_as_json(image: OutputImage) -> str:
    """Return the unit and the fields as one line of JSON that cannot end a comment or start a tag."""
    unit = {"unit": image.geometry.unit} if image.geometry.unit else {}
    text = json.dumps({**unit, **image.fields}, separators=(",", ":"))
    return text.replace("--", "-\\u002d").replace("<", "\\u003c").replace(">", "\\u003e")


def fields_from_json(text: str) -> dict[str, Any]:
    """Return what `fields_as_json` wrote, or nothing for any other text."""
    with suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(text))
    return {}


def check_text_labels(path: PathLike, shape: tuple[int, ...], labels: NDArray[Any]) -> None:
    """Refuse labels that a text of numbers would not give back, as a format's `check_values`."""
    stored = labels.astype(np.float64)
    check_floats(path, labels, stored, is_missing(stored))


def check_floats(
    path: PathLike, labels: NDArray[Any], stored: NDArray[Any], is_code: NDArray[np.bool_]
) -> None:
    """Refuse labels that change when they are `stored` as floats, or that equal a code for missing values."""
    with np.errstate(invalid="ignore"):
        lost = is_code | ((stored.astype(labels.dtype) != labels) & (labels.dtype.kind != "f"))
    if lost.any():
        raise PorosynthError(
            f"{path} cannot hold the value {labels[lost][0]}. Choose another format, such as .tif."
        )
