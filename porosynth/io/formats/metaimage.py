"""MetaImage has a header of keys and values, which names a data file or is followed by the data."""

import gzip
import re
from codecs import BOM_UTF8
from contextlib import ExitStack, suppress
from itertools import count, takewhile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.channels import image_of_samples
from porosynth.io.files import PathLike, check_output, first_bytes, whole_file
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.binary import (
    GZIP,
    fields_as_json,
    fields_from_json,
    read_values,
    stored_type,
    values_from_text,
    write_values,
)
from porosynth.io.formats.tiff.reader import read_tiff
from porosynth.io.geometry import NOT_STATED, Geometry, in_format_unit
from porosynth.io.image import Image, ReadOptions, check_decoded
from porosynth.io.text.parsing import decoded, number_in, open_text, quoted, whole_in
from porosynth.messages import logger

log = logger(__name__)


_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _TYPES.items()}
_TYPES |= {"FLOAT": "f4", "DOUBLE": "f8"}

_MOST_HEADER_BYTES = 1 << 16

# MetaImage states no unit. Lengths are written in this one, which pnextract expects.
UNIT = "um"

# ITK and VTK hold a header's value in a buffer of fixed size. Fields that would not fit in the comment
# go on in numbered keys.
_LONGEST_VALUE, _CONTINUED = 254, "Porosynth"


def header_beside(path: PathLike) -> Path | None:
    """Return the header that names this data file, if one lies beside it."""
    data = Path(path)
    header = data.with_name(data.name.removesuffix(".gz")).with_suffix(".mhd")
    with suppress(PorosynthError, OSError, ValueError):
        if _data_file(header, _header_of(header)[0]).samefile(data):
            return header
    return None


def read_metaimage(path: PathLike, options: ReadOptions) -> Image:
    """Read the image that a header describes."""
    keys, end = _header_of(path)
    is_local, data = keys["elementdatafile"].upper() == "LOCAL", _data_file(path, keys)
    if keys["elementdatafile"].upper().split()[0] == "LIST" or ("%" in data.name and not data.is_file()):
        raise PorosynthError(f"{path} lists a file for each slice. Give their folder, or save one data file.")
    if not is_local and not data.is_file():
        raise PorosynthError(
            f"{path} is only a header, and its data file {quoted(data.name)} is missing.\n"
            f"Put it in {data.parent}."
        )
    if data.suffix.lower() in (".tif", ".tiff"):
        image = read_tiff(data, options)
    else:
        image = _values(path, keys, Path(path) if is_local else data, end if is_local else 0, options)
    fields: dict[str, Any] = {}
    continued = takewhile(bool, (keys.get(f"{_CONTINUED}{number}".lower(), "") for number in count(1)))
    for text in (keys.get("comment", ""), "".join(continued)):
        fields |= fields_from_json(text)
    geometry = _geometry_of(keys, str(fields.pop("unit", "")))
    image = image._replace(name=str(path), geometry=geometry if geometry.spacing else image.geometry)
    return image._replace(fields=fields) if "porosynth" in fields else image


def _geometry_of(keys: dict[str, str], unit: str) -> Geometry:
    def numbers(*names: str) -> list[float]:
        text = next((keys[name] for name in names if name in keys), "")
        return [number_in(word) or 0 for word in text.split()]

    sides = numbers("elementspacing", "elementsize") or [1] * len(numbers("dimsize"))
    diagonal = numbers("transformmatrix", "orientation", "rotation")[:: len(sides) + 1]
    steps = [
        -side if along < 0 else side for side, along in zip(sides, diagonal + [1] * len(sides), strict=False)
    ]
    return Geometry.stated(steps, unit, centre=numbers("offset", "origin", "position"))


def _text_values(data: Path, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Read values that are written as text, in the header's type if they fit it."""
    check_decoded(data, shape, dtype.itemsize)
    with open_text(data) as file:
        file.seek(start)
        return values_from_text(data, file, data.stat().st_size, shape, dtype)


def _values(path: PathLike, keys: dict[str, str], data: Path, start: int, options: ReadOptions) -> Image:
    """Read the values that start at the byte `start` of the data file."""

    def bad_value(key: str) -> PorosynthError:
        return PorosynthError(
            f"{path} has a damaged header: its {key} is {quoted(keys.get(key.lower(), ''))}."
        )

    def wholes(key: str, default: str, least: int) -> list[int]:
        numbers = [whole_in(word) for word in keys.get(key.lower(), default).split()]
        if not numbers or any(number is None or number < least for number in numbers):
            raise bad_value(key)
        return [number or 0 for number in numbers]

    def is_set(key: str, default: str = "false") -> bool:
        return keys.get(key, default).lower()[:1] in ("t", "1")

    sides, (channels, *_) = wholes("DimSize", "", 1), wholes("ElementNumberOfChannels", "1", 1)
    code = _TYPES.get(keys.get("elementtype", "").upper().removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise bad_value("ElementType")
    if wholes("NDims", str(len(sides)), 1) != [len(sides)]:
        raise PorosynthError(f"{path} has an NDims that disagrees with its DimSize. Export it again.")
    is_big_endian = is_set("elementbyteordermsb") or is_set("binarydatabyteordermsb")
    dtype = np.dtype(code).newbyteorder(">" if is_big_endian else "<")
    shape, skipped = (*sides[::-1], channels), wholes("HeaderSize", "0", -1)[0]
    offset = max(start, skipped) if skipped >= 0 else data.stat().st_size - prod(shape) * dtype.itemsize
    compression = ""
    if is_set("compresseddata") or data.suffix.lower() == ".gz":
        offset = max(start, skipped)
        is_gzip = first_bytes(data, min(offset, _MOST_HEADER_BYTES) + 3)[offset:] == GZIP
        compression = "gzip" if is_gzip else "zlib"
    shape = shape if channels > 1 else shape[:-1]
    # pnextract's headers name a file of text without saying so.
    is_binary = compression or data.stat().st_size - offset == prod(shape) * dtype.itemsize
    is_text = not is_binary and re.fullmatch(
        rb"[-+.,0-9eE\s]+", first_bytes(data, 512).removeprefix(BOM_UTF8)
    )
    if is_text or not (is_binary or is_set("binarydata", "true")):
        values = _text_values(data, start, shape, dtype)
    else:
        values = read_values(data, shape, dtype, offset, compression)
    return image_of_samples(path, values, options) if channels > 1 else Image(values, NOT_STATED, str(path))


def _header_of(path: PathLike) -> tuple[dict[str, str], int]:
    """Return the header's keys in lower case, and the byte at which data in the same file would start."""
    start = first_bytes(path, _MOST_HEADER_BYTES)
    local = start.upper().find(b"LOCAL", max(0, start.lower().find(b"elementdatafile")))
    end = start.find(b"\n", local) + 1 if local >= 0 and b"\0" not in start[:local] else 0
    keys, lines = {}, iter(decoded(path, start[: end or None]).split("\n"))
    for line in lines:
        key, _, value = line.partition("=")
        keys[key.strip().lower()] = value.strip()
        if keys.get("elementdatafile"):
            break
    else:
        raise PorosynthError(f"{path} is no MetaImage header, or is cut off: it has no ElementDataFile.")
    # pnextract reads commands here, such as a crop or a threshold.
    more = [line.strip() for line in lines if line.strip() and not line.lstrip().startswith(("//", "#"))]
    for key, _, value in (line.partition("=") for line in more):
        keys.setdefault(key.strip().lower(), value.strip())
    commands = [line for line in more if "=" not in line]
    if commands and not keys["elementdatafile"].upper().startswith("LIST"):
        log.warning(
            "%s ends with %s, which is no part of MetaImage and is ignored.", path, quoted(commands[0])
        )
    return keys, end


def _data_file(header: PathLike, keys: dict[str, str]) -> Path:
    """Return the data file. A header that was moved with its data may still name their old folder."""
    name = keys["elementdatafile"].strip('"').replace("\\", "/")
    stated = Path(header).parent / name
    with suppress(OSError):
        return stated if stated.is_file() else Path(header).parent / stated.name
    raise PorosynthError(f"{header} has a damaged header: its ElementDataFile is {quoted(name)}.")


def metaimage_paths(path: PathLike) -> tuple[Path, Path]:
    """Return the header and the data file, of which `path` is either or both."""
    given = Path(path)
    suffix = given.suffix.lower()
    plain = given.with_suffix("") if suffix == ".gz" else given
    header = given if suffix in (".mhd", ".mha") else plain.with_suffix(".mhd")
    data = given.with_suffix(".raw") if suffix == ".mhd" else given
    if suffix == ".gz" and Path(given.stem).suffix.lower() != ".raw":
        raise PorosynthError(f"only raw data are gzipped. Let {path} end in .raw.gz.")
    if not data.name.isprintable() or "%" in data.name:
        raise PorosynthError(f"a MetaImage header cannot name the file {data.name!r}. Choose a plainer name.")
    return header, data


def write_metaimage(path: PathLike, image: OutputImage) -> None:
    """Write a header and little-endian values, as one file or two."""
    pixels, axes = image.pixels, len(image.pixels.shape)
    geometry = in_format_unit(path, image.geometry, UNIT)
    (header, data), dtype = metaimage_paths(path), stored_type(pixels.dtype)
    type_names = {code: name for name, code in _TYPES.items() if name not in ("LONG", "ULONG")}
    # Readers take LIST for a keyword, and drop what follows the equals sign up to the name's first letter.
    is_plain = data.name[0].isalnum() and not data.name.upper().startswith("LIST")
    data_name = data.name if is_plain else f"./{data.name}"
    is_compressed = data.suffix.lower() == ".gz"
    placed = {"Offset": " ".join(map(str, geometry.centre[:axes]))} if geometry.origin else {}
    if geometry.signs:
        placed["TransformMatrix"] = " ".join(f"{k:g}" for k in np.diag(np.sign(geometry.steps[:axes])).flat)
    lines = {
        "ObjectType": "Image",
        "NDims": len(pixels.shape),
        **_comments(image._replace(geometry=geometry)),
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "DimSize": " ".join(map(str, pixels.shape[::-1])),
        "ElementSpacing": " ".join(map(str, geometry.sides[:axes])),
        **placed,
        "ElementType": f"MET_{type_names[dtype.str[1:]]}",
        **({"CompressedData": True} if is_compressed else {}),
        "ElementDataFile": "LOCAL" if data == header else data_name,
    }
    # Both are written before either takes its place.
    with whole_file(header) as text:
        text.write("".join(f"{key} = {value}\n" for key, value in lines.items()).encode())
        text.flush()
        with ExitStack() as stack:
            file: Any = text if data == header else stack.enter_context(whole_file(data))
            if is_compressed:
                file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
            write_values(file, pixels, dtype)


def _comments(image: OutputImage) -> dict[str, str]:
    """Return the keys that hold the fields as JSON: a comment with those that fit, and then the rest."""
    fitting = dict(image.fields)
    while fitting and len(fields_as_json(image._replace(fields=fitting))) > _LONGEST_VALUE:
        fitting.popitem()
    comment = fields_as_json(image._replace(fields=fitting))
    if len(comment) <= _LONGEST_VALUE and len(fitting) == len(image.fields):
        return {"Comment": comment}
    # A reader strips the spaces at the ends of a value.
    text = fields_as_json(image).replace(" ", "\\u0020")
    parts = enumerate(range(0, len(text), _LONGEST_VALUE), 1)
    continued = {f"{_CONTINUED}{number}": text[at : at + _LONGEST_VALUE] for number, at in parts}
    return {"Comment": comment if len(comment) <= _LONGEST_VALUE else "{}", **continued}


def check_pair(path: PathLike, inputs: list[PathLike], size: int) -> None:
    """Check both the header and the data file as outputs."""
    for file in metaimage_paths(path):
        check_output(file, (file.suffix.lower(),), inputs=inputs, size=size)


METAIMAGE = FileFormat(
    "MetaImage",
    (".mhd", ".mha"),
    read_metaimage,
    write_metaimage,
    check_path=check_pair,
    data_file=lambda path: _data_file(path, _header_of(path)[0]),
)
