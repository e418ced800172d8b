"""A folder of numbered slices is a volume."""

import logging
import re
import shutil
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.io.boxes import bands
from porosynth.io.channels import brightness
from porosynth.io.files import (
    SLICE_SUFFIXES,
    PathLike,
    beside,
    check_room,
    explained,
    first_bytes,
    real_path,
    refuse_inputs_within,
    replace_folder,
)
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.tiff.writer import write_tiff
from porosynth.io.grids import read_grid
from porosynth.io.image import Image, Palette, ReadOptions, check_decoded, stacked
from porosynth.messages import counted, logger, shown_sides

log = logger(__name__)


def read_folder(path: PathLike, options: ReadOptions) -> Image:
    """Read the slices in a folder as one volume."""
    files = _slices_in(Path(path))
    with _each_notice_once():
        return _read_slices(path, files, options)


def _read_slices(path: PathLike, files: list[Path], options: ReadOptions) -> Image:
    first = read_grid(files[0], "", options)
    if len(files) == 1:
        return first
    check_decoded(path, (len(files), *first.pixels.shape), first.pixels.itemsize)
    palettes = []

    def slices() -> Iterator[Image]:
        for file in files:
            own = first if file == files[0] else read_grid(file, "", options)
            if own.pixels.ndim != 2:
                raise PorosynthError(
                    f"{file} is a stack, so {path} is not a folder of slices. Name its files."
                )
            if _shape_and_type(own) != _shape_and_type(first):
                raise PorosynthError(
                    f"{file} is {_shape_and_type(own)}, and {files[0]} is {_shape_and_type(first)}.\n"
                    "If it is not a slice of the volume, move it away."
                )
            palettes.append(first.palette if own.palette == first.palette else own.palette)
            yield own

    volume = stacked(slices(), len(files))._replace(name=str(path))
    if len(set(palettes)) == 1 or options.as_stored:
        return volume
    # Programs that shrink files give each slice a palette of its own.
    if volume.pixels.dtype != np.uint8:
        raise PorosynthError(f"some slices in {path} are shown inverted, and others not. Save them alike.")
    log.warning(
        "The slices in %s differ in their palettes, so their labels are the brightness shown. "
        "Add --as-stored to read the stored values.",
        path,
    )
    for plane, palette in zip(volume.pixels, palettes, strict=True):
        plane[:] = brightness((palette or Palette()).colours())[plane]
    return volume._replace(palette=None)


def write_folder(path: PathLike, image: OutputImage) -> None:
    """Write each slice as a numbered TIFF. The folder replaces an earlier one only once it is complete."""
    target, shape = real_path(path), image.pixels.shape
    partial, digits = beside(target), max(4, len(str(shape[0] - 1)))
    planes: Iterable[Any] = [image.pixels]
    if len(shape) == 3:
        planes = (plane for band in bands(image.pixels) for plane in band)
    # Each slice states the distance to the next, even if that was left to its default.
    geometry = image.geometry
    if geometry.spacing:
        geometry = geometry._replace(spacing=geometry.sides)
    try:
        with explained(path):
            partial.mkdir()
            for number, plane in enumerate(planes):
                own = image._replace(pixels=plane, geometry=geometry.cropped((number, 0, 0)))
                write_tiff(partial / f"slice_{number:0{digits}}.tif", own)
            replace_folder(partial, target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _check_folder(path: PathLike, inputs: list[PathLike], size: int) -> None:
    """Refuse a folder that holds an input, or anything but slices that porosynth wrote."""
    with explained(path):
        target = real_path(path)
        refuse_inputs_within(path, inputs)
        if target.exists() and not (target.is_dir() and all(map(_is_own_slice, target.iterdir()))):
            raise PorosynthError(
                f"{path} exists, and holds other files than porosynth's slices. Choose another output."
            )
    check_room(path, size)


def _is_own_slice(file: Path) -> bool:
    """Return whether porosynth wrote this file as a slice, by its name and its tag for the software."""
    is_named_so = bool(re.fullmatch(r"slice_[0-9]+\.tif", file.name))
    return is_named_so and b"porosynth\0" in first_bytes(file, 1 << 16)


@contextmanager
def _each_notice_once() -> Iterator[None]:
    """Keep the readers from repeating, for every slice, what they said of the first."""
    thread = threading.get_ident()
    said = set[object]()

    def is_new(record: logging.LogRecord) -> bool:
        is_repeat = record.thread == thread and (record.pathname, record.lineno) in said
        said.add((record.pathname, record.lineno))
        return not is_repeat

    loggers = [
        logging.getLogger(name)
        for name in list(logging.root.manager.loggerDict)
        if name.startswith("porosynth.io.")
    ]
    for each in loggers:
        each.addFilter(is_new)
    try:
        yield
    finally:
        for each in loggers:
            each.removeFilter(is_new)


def _slices_in(folder: Path) -> list[Path]:
    """Return the folder's one series of numbered files, in the order of their numbers."""
    try:
        files = [
            each for each in folder.iterdir() if each.suffix.lower() in SLICE_SUFFIXES and each.name[0] != "."
        ]
    except OSError as error:
        raise PorosynthError(f"{folder} cannot be read: {error.strerror}.") from None
    series = defaultdict(list)
    for file in sorted(files):
        series[re.sub(r"[0-9]+(\.[0-9]+)?", "#", file.stem.casefold()), file.suffix.lower()[:4]].append(file)
    if not series:
        raise PorosynthError(
            f"{folder} is a folder with no images in it. Name a file, or a folder of slices."
        )
    main, *rest = sorted(series.values(), key=len, reverse=True)
    if rest and (len(main) == 1 or len(rest[0]) > 1):
        raise PorosynthError(
            f"{folder} is a folder of images that are not one numbered series, such as {main[0].name} and "
            f"{rest[0][0].name}.\nName the files, or give each series its own folder."
        )
    for (stray,) in rest:
        log.warning("%s is not named like the slices, and is left out.", stray)
    # A point separates two numbers in scan.1.10, and is a decimal one in z0.75 and z1.5.
    is_decimal = len({tuple(re.findall(r"([0-9]+)\.[0-9]", file.stem)) for file in main}) > 1
    pattern = r"[0-9]+(?:\.[0-9]+)?" if is_decimal else "[0-9]+"
    numbered = sorted((list(map(float, re.findall(pattern, file.stem))), file) for file in main)
    steps = []
    for (before, earlier), (after, later) in pairwise(numbered):
        if before == after:
            raise PorosynthError(f"{earlier} and {later} have the same number. Keep one.")
        steps.append(round(next((b - a for a, b in zip(before, after, strict=False) if a != b), 1), 6))
    if gaps := [k for k, step in enumerate(steps) if step > (min(steps) if is_decimal else 1)]:
        ends = (numbered[gaps[0] + k][1].name for k in (0, 1))
        note = "The numbers of the slices in %s have %s, the first between %s and %s."
        log.warning(note, folder, counted(len(gaps), "gap"), *ends)
    return [file for _, file in numbered]


def _shape_and_type(image: Image) -> str:
    dtype = image.pixels.dtype if image.known_type is None else image.known_type
    return f"{shown_sides(image.pixels.shape)} of {dtype}"


FOLDER = FileFormat(
    "Folder",
    (),
    read_folder,
    write_folder,
    (".slices",),
    check_path=_check_folder,
    compressed_suffixes=(".slices", ""),
)
