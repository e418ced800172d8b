"""A model is stored as an ``.npz`` archive of a JSON header and plain arrays (docs/formats.md)."""

import hashlib
import json
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, check_output, first_bytes, is_folder, whole_file
from porosynth.io.geometry import NOT_STATED, Geometry
from porosynth.io.image import Palette

FORMAT = "porosynth model"
FORMAT_VERSION = 4
SUFFIXES = (".npz",)

# The arrays of a model may unpack to this many bytes in all. A volume of eight phases takes 5 MB a scale.
_MOST_BYTES = 1 << 28

Model = TypeVar("Model", bound="StoredModel")
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class StoredModel(ABC):
    """Every kind of model is hashed and saved through this class. Its palette and origin are not hashed."""

    _palette: Palette | None = field(default=None, kw_only=True)
    _geometry: Geometry = field(default=NOT_STATED, kw_only=True)

    @abstractmethod
    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        """Return the header and the arrays of the model's file."""

    @cached_property
    def hash(self) -> str:
        header, arrays = self._contents()
        # The text is the JSON of [header, {name: [type, values]}], which is quicker to make in pieces.
        digest = hashlib.sha256(f"[{json.dumps(header, sort_keys=True)}, {{".encode())
        for place, (name, array) in enumerate(sorted(arrays.items())):
            entry = json.dumps({name: (array.dtype.name, array.tolist())}, check_circular=False)[1:-1]
            digest.update((f", {entry}" if place else entry).encode())
        digest.update(b"}]")
        return "sha256:" + digest.hexdigest()

    def save(self, path: PathLike) -> None:
        """Write the model to an ``.npz`` file, which appears whole or not at all."""
        header, arrays = self._contents()
        if self._palette:
            header = header | {"look": {"inverted": self._palette.inverted, "palette": self._palette.table}}
        if self._geometry.spacing:
            header = header | {"geometry": self._geometry._asdict()}
        write_model_file(path, header, arrays)


def palette_of(model: StoredModel) -> Palette | None:
    """Return the palette of the model's training image, if it had one."""
    return model._palette


def with_palette(model: Model, palette: Palette | None) -> Model:
    """Return a copy of the model with this palette."""
    return replace(model, _palette=palette)


def geometry_of(model: StoredModel) -> Geometry:
    """Return the geometry of the model's training image, which its samples inherit."""
    if model._geometry.spacing:
        return model._geometry
    return Geometry.of_pixels(getattr(model, "pixel_size", None), getattr(model, "slice_spacing", None))


def with_geometry(model: Model, geometry: Geometry) -> Model:
    """Return a copy of the model that also keeps what its own attributes do not hold, such as the origin."""
    plain = replace(model, _geometry=NOT_STATED)
    return plain if geometry_of(plain) == geometry else replace(model, _geometry=geometry)


def is_model(path: PathLike) -> bool:
    """Return whether a file is a model, even a damaged one, and not an image."""
    if is_folder(path) or not is_archive(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    except Exception:  # zipfile raises many kinds. A model's first member is its header.
        start = first_bytes(path, 40)
        return len(start) < 40 or start.endswith(b"header.npy")


def is_archive(path: PathLike) -> bool:
    """Return whether a file starts as a ZIP archive does."""
    return first_bytes(path, 2) == b"PK"


def write_model_file(path: PathLike, header: dict[str, Any], arrays: Arrays) -> None:
    """Write a header and arrays in the lowest format that holds them."""
    check_output(path, SUFFIXES)
    text = json.dumps({"format": FORMAT, "format_version": _version_for(header), **header})
    members: dict[str, Any] = {"header": np.array(text), **arrays}
    with whole_file(path) as file:
        np.savez_compressed(file, **members)


def _version_for(header: dict[str, Any]) -> int:
    """Return 3 if a release that reads only that format could use the model, and else the current one."""
    is_older_kind = header.get("kind") in ("hierarchy", "pairs", "mesh")
    has_several_pores = isinstance(header.get("pore"), list | tuple)
    if is_older_kind and not has_several_pores and "speckless_phases" not in header:
        return 3
    return FORMAT_VERSION


def read_model_file(path: PathLike, kinds: Mapping[str, Callable[[dict[str, Any], Arrays], Model]]) -> Model:
    """Return the model that the function for its kind builds. Any error there counts as damage."""
    not_a_model = PorosynthError(f"{path} is not a porosynth model. Make one with: porosynth train IMAGE")
    if not is_archive(path):
        raise not_a_model
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if "header" not in archive:
                raise not_a_model
            _check_size(archive.zip, ["header.npy"])
            header = json.loads(archive["header"].item())
            if header["format"] != FORMAT:
                raise not_a_model
            if header["format_version"] > FORMAT_VERSION or header["kind"] not in kinds:
                raise PorosynthError(
                    f"{path} comes from a newer porosynth: it is a {header['kind']!r} model in format "
                    f"{header['format_version']}, and this one reads {', '.join(map(repr, kinds))} models "
                    f"up to format {FORMAT_VERSION}.\nUpgrade porosynth, or train the model again."
                )
            _check_size(archive.zip, archive.zip.namelist())
            arrays = {name: archive[name] for name in archive if name != "header"}
        native = {
            name: array.astype(array.dtype.newbyteorder("="), copy=False) for name, array in arrays.items()
        }
        model = with_palette(kinds[header["kind"]](header, native), _stored_palette(header.get("look")))
        return with_geometry(model, Geometry.from_json(header["geometry"])) if "geometry" in header else model
    except PorosynthError:
        raise
    except Exception as error:  # zipfile, zlib, NumPy and json each raise their own kinds.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or "it ends too soon"
        if isinstance(error, zipfile.BadZipFile):
            cause = "it is cut off or corrupted"
        raise PorosynthError(f"{path} is damaged: {cause}.\nCopy it again, or train it again.") from None


def _stored_palette(stored: Any) -> Palette | None:
    if stored and stored["palette"]:
        return Palette.from_colours(stored["palette"])
    return Palette(inverted=bool(stored["inverted"])) if stored else None


def _check_size(archive: zipfile.ZipFile, names: list[str]) -> None:
    if sum(archive.getinfo(name).file_size for name in names) > _MOST_BYTES:
        raise ValueError("it claims to be far larger than any model")
