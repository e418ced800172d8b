"""A raw file holds bare values, plain or gzipped. Options, its name or a header give its layout."""

import re
from itertools import permutations
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, first_bytes
from porosynth.io.formats.base import FileFormat
from porosynth.io.formats.binary import GZIP, read_values
from porosynth.io.formats.metaimage import check_pair, header_beside, read_metaimage, write_metaimage
from porosynth.io.geometry import NOT_STATED
from porosynth.io.image import Image, ReadOptions, in_native_order
from porosynth.messages import logger, shown_sides

log = logger(__name__)


_SIDES = re.compile(r"(?<![0-9.])[0-9]{1,9}(?:[x×][0-9]{1,9}){1,2}(?![0-9]|\.[0-9]|[x×][0-9])", re.I)
_TYPE = re.compile(r"(?<![a-z])(u?int(?:8|16|32|64)|float(?:32|64))[_-]?([bl]e)?(?![a-z0-9])", re.I)

_AT_ONCE = 1 << 18

# One order of the sides is clearly right if its roughness is below this fraction of another's.
_CLEARLY_SMOOTHER = 0.8


def raw_type(text: str) -> tuple[np.dtype[Any], bool]:
    """Return the type that a text names, and whether it states a byte order as ``uint16be`` does.

    A type that states none is little-endian.
    """
    name = text.strip().lower()
    order = {"be": ">", "le": "<"}.get(name[-2:], "") if name[-3:-2].isdigit() else ""
    try:
        dtype = np.dtype(name[:-2] if order else name)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "uif" or dtype.itemsize > 8:
        raise PorosynthError(f"the dtype is {text!r}. Give one such as uint8, uint16, uint16be or float32.")
    if name[0] in "<>":
        order = order or name[0]
    return dtype.newbyteorder(">" if order == ">" else "<"), bool(order)


def shape_in_name(path: PathLike) -> list[tuple[int, ...]]:
    """Return the sides in a file's name, such as those of ``core_40x50x60.raw``."""
    return [tuple(map(int, re.split("[xX×]", each))) for each in _SIDES.findall(Path(path).name)]


def read_raw(path: PathLike, options: ReadOptions) -> Image:
    """Read a raw file, and refuse a shape or a type that its size or its values contradict."""
    if options.header_bytes is None and (header := header_beside(path)):
        return read_metaimage(header, options)._replace(name=str(path))
    named, skipped = _TYPE.search(Path(path).name), options.header_bytes or 0
    type_name = options.dtype or (named and named[1] + (named[2] or ""))
    (dtype, is_ordered), is_compressed = raw_type(type_name or "uint8"), first_bytes(path, 3) == GZIP
    shapes = [*filter(None, [options.shape]), *shape_in_name(path)]
    # A gzip file ends with the low 32 bits of its length.
    whole = int.from_bytes(_last_bytes(path), "little") if is_compressed else Path(path).stat().st_size
    if skipped >= whole and skipped:
        raise PorosynthError(f"{path} has only {whole:,} bytes, and --header-bytes is {skipped}.")
    length = whole - skipped
    if not shapes:
        raise PorosynthError(
            f"{path} is raw data, and does not state its shape. "
            f"Give it, as in --shape {example_shape(length / dtype.itemsize)}."
        )
    fitting = [each for each in shapes if prod(each) * dtype.itemsize == length]
    shape = (fitting or shapes)[0]
    if not fitting and not (is_compressed and prod(shape) * dtype.itemsize > whole):
        raise _wrong_length(path, length, skipped, shape, dtype)
    if is_compressed and skipped:
        data = read_values(path, (skipped + prod(shape) * dtype.itemsize,), np.dtype(np.uint8), 0, "gzip")
        values = in_native_order(data[skipped:].copy().view(dtype)).reshape(shape)
    else:
        values = read_values(path, shape, dtype, skipped, "gzip" if is_compressed else "")
    if not is_ordered and _looks_swapped(values.ravel()[values.size // 2 :][:_AT_ONCE]):
        raise PorosynthError(
            f"{path} looks big-endian. Give --dtype {dtype.name}be if it is, and {dtype.name}le if not."
        )
    return Image(in_right_order(path, values, options), NOT_STATED, str(path))


def example_shape(count: float) -> str:
    """Return the shape of a cube of this many values, or a pattern if there is none."""
    side = round(count ** (1 / 3))
    return f"{side}x{side}x{side}" if side**3 == count else "SLICESxROWSxCOLUMNS"


def _wrong_length(
    path: PathLike, length: int, skipped: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> PorosynthError:
    """Return the error for a file that is not as long as its values, with the likeliest way out."""
    need, (each, rest) = prod(shape) * dtype.itemsize, divmod(length, max(1, prod(shape)))
    if not rest and each in (1, 2, 4, 8):
        advice = f"It has {each} bytes for each: give their --dtype, such as uint16, uint16be or float32."
    elif length > need:
        advice = (
            f"If the rest is a header, add --header-bytes {skipped + length - need}. Or check the --shape."
        )
    else:
        advice = "It is cut off. Or give the right --shape and --dtype."
    after = " after its header" if skipped else ""
    return PorosynthError(
        f"{path} has {length:,} bytes{after}, and {shown_sides(shape)} values of {dtype.name} "
        f"take {need:,}.\n{advice}"
    )


def _last_bytes(path: PathLike) -> bytes:
    with Path(path).open("rb") as file:
        file.seek(max(0, Path(path).stat().st_size - 4))
        return file.read()


def _looks_swapped(values: NDArray[Any]) -> bool:
    """Return whether the values seem byte-swapped: floats absurd, labels large, or greys noise."""
    if values.itemsize == 1 or not values.any():
        return False
    with np.errstate(all="ignore"):
        given, swapped = (each.astype(np.float64) for each in (values, values.byteswap()))
        if values.dtype.kind == "f":
            absurd = [
                ((abs(each) > 1e20) | ((abs(each) < 1e-20) & (each != 0))).mean() for each in (given, swapped)
            ]
            return bool(absurd[0] > absurd[1])
        rough = [abs(np.diff(each)).sum() / (each.std() + 1e-9) for each in (given, swapped)]
    return bool(2 * rough[1] < rough[0] or 0 <= swapped.min() <= swapped.max() < 256)


def in_right_order(path: PathLike, values: NDArray[Any], options: ReadOptions) -> NDArray[Any]:
    """Check the order of the sides of bare values, since people quote the width first as often as last.

    Only in the right order does each row and each slice resemble the next. The user's shape is kept, with a
    warning if another order is clearly better. Sides from the file's name are put in the better order.
    """
    is_given, flat = values.shape == options.shape, values.ravel()
    orders = permutations(values.shape) if is_given else (values.shape, values.shape[::-1])
    shapes = {tuple(side for side in shape if side > 1): shape for shape in (*orders, values.shape)}
    if len(shapes) == 1:
        return values
    roughness = {shape: _roughness(flat, shape) for shape in shapes.values()}
    best, second, *_ = sorted(roughness, key=lambda shape: roughness[shape])
    names = {shape: "x".join(map(str, shape)) for shape in roughness}
    if is_given:
        if roughness[best] < _CLEARLY_SMOOTHER * roughness[values.shape]:
            log.warning(
                "The rows of %s join up only as --shape %s, and it is read as %s, which scrambles them. "
                "The width comes last.",
                path,
                names[best],
                names[values.shape],
            )
        return values
    if not roughness[best] < _CLEARLY_SMOOTHER * roughness[second]:
        raise PorosynthError(
            f"the name of {path} does not say which of its sides runs fastest.\n"
            f"Give --shape {names[best]} or --shape {names[second]}, with the fastest last."
        )
    log.info("%s is read as --shape %s, in which its rows join up.", path, names[best])
    return flat.reshape(best)


def _roughness(flat: NDArray[Any], shape: tuple[int, ...]) -> float:
    """Return the mean difference between a value and that in the next row, plus that for the next slice."""
    sides, total = [side for side in shape if side > 1], 0.0
    for step in (prod(sides[axis:]) for axis in range(1, len(sides))):
        places = np.arange(0, len(flat) - step, 1 + 2 * (len(flat) >> 17))
        with np.errstate(all="ignore"):
            differences = abs(flat[places + step].astype(float) - flat[places])
            total += float(differences[np.isfinite(differences)].sum() / len(places))
    return total


# Raw data are written with a MetaImage header beside them.
_READ, _WRITTEN = (".raw", ".bin", ".img", ".vol", ".ubc", ".gz"), (".raw", ".gz")
RAW = FileFormat(
    "Raw", _READ, read_raw, write_metaimage, _WRITTEN, check_path=check_pair, compressed_suffixes=(".gz",)
)
