"""A store is OME-Zarr 0.4 on Zarr format 2, which both napari and Fiji open (docs/formats.md)."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.io.boxes import Box, Boxed, tiles_of
from porosynth.io.files import (
    PathLike,
    beside,
    check_room,
    explained,
    is_folder,
    real_path,
    refuse_inputs_within,
    remove_abandoned,
    write_json,
)
from porosynth.io.geometry import Geometry

SUFFIX = ".zarr"
FORMAT_VERSION = 1

# This is the side of a chunk in 2D and in 3D. An image that fits in one chunk needs no coarser level.
CHUNK = {2: 1024, 3: 128}

UNITS = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "um": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "km": "kilometer",
    "inch": "inch",
    "ft": "foot",
}

_MARKERS = (".zgroup", ".zarray", "zarr.json")


def is_store(path: PathLike) -> bool:
    """Return whether a path is a Zarr array or group."""
    return is_folder(path) and any(Path(path, mark).is_file() for mark in _MARKERS)


def check_store_output(path: PathLike, inputs: Iterable[PathLike], size: int) -> None:
    """Refuse a store that would replace an input or another program's folder, or fill the disk."""
    with explained(path):
        target = real_path(path)
        refuse_inputs_within(path, inputs)
        if target.exists() and (not target.is_dir() or (any(target.iterdir()) and not record_of(target))):
            raise PorosynthError(f"{path} exists, and holds no store of porosynth's. Choose another output.")
    check_room(path, size)


def record_of(path: PathLike) -> dict[str, Any]:
    """Return what porosynth recorded in a store, which is nothing if it did not make the store."""
    try:
        record = dict(json.loads(Path(path, ".zattrs").read_bytes())["porosynth"])
        is_newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}
    if is_newer:
        raise PorosynthError(f"{path} comes from a newer porosynth. Upgrade porosynth.")
    return record


def refuse_unfinished(path: PathLike) -> None:
    """Refuse a store whose sample is not complete."""
    if (record := record_of(path)) and not record.get("finished"):
        raise PorosynthError(
            f"{path} is unfinished, so it cannot be used as a result.\n"
            "Repeat the command that began it, which goes on from there. Or delete it."
        )


def level_shapes(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the shape of each level of the pyramid, finest first."""
    shapes = [shape]
    while max(shapes[-1]) > CHUNK[len(shape)]:
        shapes.append(tuple(-(-side // 2) for side in shapes[-1]))
    return shapes


def new_array(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], chunks: tuple[int, ...] = ()) -> Any:
    """Create a compressed Zarr array of zeros."""
    import zarr
    from numcodecs import Blosc

    return zarr.create_array(
        path,
        shape=shape,
        dtype=dtype,
        chunks=tuple(map(min, shape, chunks or (CHUNK.get(len(shape), 64),) * len(shape))),
        compressors=Blosc("zstd", 1, Blosc.BITSHUFFLE),
        fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        zarr_format=2,
        overwrite=True,
    )


def open_level(path: PathLike, level: int = 0) -> Any:
    """Open a level for writing. Even chunks of zeros are written, so a missing chunk means damage."""
    import zarr

    array = zarr.open_array(Path(path, str(level)), mode="r+", zarr_format=2)
    return array.with_config({"write_empty_chunks": True})


@contextmanager
def new_store(
    path: PathLike,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    chunks: tuple[int, ...],
    record: Mapping[str, object],
) -> Iterator[Path]:
    """Yield an empty, unfinished store beside `path`, and remove it unless the block moves it."""
    partial = beside(real_path(path))
    try:
        with explained(path):
            for level, sides in enumerate(level_shapes(shape)):
                new_array(partial / str(level), sides, dtype, () if level else chunks)
            write_json(partial / ".zgroup", {"zarr_format": 2})
            write_json(partial / ".zattrs", _attributes(record, finished=False))
            yield partial
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def coarser_boxes(shape: tuple[int, ...]) -> list[list[tuple[int, Box]]]:
    """Return the parts for `fill_level` to make, for each coarser level in turn."""
    sides = (CHUNK[len(shape)] * (4 if len(shape) == 2 else 2),) * len(shape)
    return [[(k, box) for box in tiles_of(each, sides)] for k, each in enumerate(level_shapes(shape)) if k]


def fill_level(path: PathLike, part: tuple[int, Box]) -> None:
    """Fill a part of a level from every other pixel of the finer one, since labels cannot be averaged."""
    level, box = part
    with explained(path):
        finer = open_level(path, level - 1)[tuple(slice(2 * at.start, 2 * at.stop, 2) for at in box)]
        open_level(path, level)[box] = finer


def finish(
    path: PathLike,
    shape: tuple[int, ...],
    value_range: tuple[float, float],
    inverted: bool,
    geometry: Geometry,
    record: Mapping[str, object],
) -> None:
    """Write the metadata that make viewers take the store for an image.

    They show the ends of `value_range` as black and white.
    """
    remove_abandoned(Path(path))
    sides, centre = (each[: len(shape)][::-1] for each in (geometry.steps, geometry.centre))
    units = {"unit": UNITS[geometry.unit]} if geometry.unit in UNITS else {}
    moved = [{"type": "translation", "translation": centre}] if geometry.origin else []
    scales = [[side * 2**level for side in sides] for level in range(len(level_shapes(shape)))]
    image = {
        "version": "0.4",
        "name": "sample",
        "type": "nearest",
        "axes": [{"name": name, "type": "space", **units} for name in "zyx"[-len(shape) :]],
        "datasets": [
            {"path": str(level), "coordinateTransformations": [{"type": "scale", "scale": scale}, *moved]}
            for level, scale in enumerate(scales)
        ],
    }
    low, high = map(float, value_range)
    window = {"min": low, "max": high, "start": low, "end": high}
    channel = {"label": "label", "color": "FFFFFF", "active": True, "inverted": inverted, "window": window}
    described = {"multiscales": [image], "omero": {"channels": [channel]}}
    write_json(Path(path, ".zattrs"), described | _attributes(record, finished=True))


def _attributes(record: Mapping[str, object], finished: bool) -> dict[str, object]:
    return {"porosynth": {**record, "format_version": FORMAT_VERSION, "finished": finished}}


def copy_boxes(source: Boxed, array: Any) -> None:
    """Copy `source` into a Zarr array of its shape, a few chunks at a time."""
    for box in tiles_of(source.shape, tuple(4 * side for side in array.chunks)):
        array[box] = source[box]
