"""Plain text holds a grid as a matrix, as bare values, or as rows of x, y, perhaps z, and a value."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from math import prod
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import bands
from porosynth.io.channels import choose_channel
from porosynth.io.files import PathLike, whole_file
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.binary import check_text_labels
from porosynth.io.formats.raw import example_shape, in_right_order, shape_in_name
from porosynth.io.geometry import NOT_STATED, Geometry
from porosynth.io.image import Image, ReadOptions, check_decoded
from porosynth.io.text.numbers import as_text, narrowed, untyped_image
from porosynth.io.text.parsing import number_in, open_text, quoted
from porosynth.messages import logger

log = logger(__name__)

# A spreadsheet's error, such as #N/A or #DIV/0!, starts no comment.
_COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?])")
_MISSING = ("", "na", "n/a", "#n/a", "null")
# A line of more words than this, nearly all numbers, is not a title.
_LONGEST_TITLE = 6
_MOST_TITLE_LINES, _CHARACTERS_AT_ONCE = 100, 1 << 18

# Rows of up to this many numbers are coordinates and a value, and longer ones are the rows of a matrix.
MOST_TABLE_COLUMNS = 4

# Coordinates may miss a regular grid by this fraction of a cell, as they do when they are rounded.
_ROUNDING = 0.1


class _Rows:
    """This class reads the numbers of a text, and notes how they are laid out in rows and blocks.

    `headings` are the words of the last title that names x and y. `blocks` are the numbers of rows that blank
    lines or comments keep apart. `ragged` is the first line whose length differs from `width`, that of the
    second row. The first row may be shorter, if it states the size.
    """

    def __init__(self, path: PathLike, file: TextIO) -> None:
        self._path, self._line = path, 0
        self.headings: list[str] = []
        self.blocks, self.first_width, self.width, self.ragged = [0], 0, 0, 0
        first = self._skip_titles(file)
        batches = chain([[first]], iter(lambda: file.readlines(_CHARACTERS_AT_ONCE), []))
        self.values: NDArray[Any] = np.concatenate([narrowed(self._numbers(batch)) for batch in batches])
        self.blocks = list(filter(None, self.blocks))

    def _skip_titles(self, file: TextIO) -> str:
        """Return the first line of numbers, from which the delimiter is known."""
        for number, line in enumerate(islice(file, _MOST_TITLE_LINES)):
            self._line = number
            self._delimiter = _delimiter_of(line)
            cells = self._cells(line)
            if any(cells) and all(_value_of(cell) is not None for cell in set(cells)):
                return line
            # A row with one bad cell is refused, and is not skipped as a title.
            words = re.split(r"[\s,;|]+", line.strip()) if cells else []
            if sum(number_in(word) is None for word in words) <= 2 and len(words) > _LONGEST_TITLE:
                return line
            names = re.findall(r"\w+", re.sub(r"[(\[].*?[)\]]", "", line.lower()))
            if {"x", "y"} <= set(names):
                self.headings = names
        raise PorosynthError(
            f"{self._path} is in no format that porosynth reads: it is text with no rows of numbers.\n"
            "Save it as TIFF. If it is raw, name it .raw and give its --shape."
        )

    def _cells(self, line: str) -> list[str]:
        line = line.replace('"', "").strip(" \r\n\x1a\ufeff\xa0")
        if _COMMENT.match(line):
            return []
        if self._delimiter is None:
            return line.split()
        cells = line.split(self._delimiter)
        # Spreadsheets end rows with empty cells. Those within the grid's width are missing values.
        while cells and not cells[-1].strip() and (len(cells) > self.width or not any(cells)):
            cells.pop()
        return cells

    def _numbers(self, lines: list[str]) -> NDArray[np.float64]:
        # One value a line is the usual form of a large file, and needs no look at each line.
        if self.width == 1 and len(words := "".join(lines).split()) == len(lines):
            values = {word: number_in(word) for word in set(words)}
            if None not in values.values():
                self._line += len(lines)
                return np.fromiter(map(values.__getitem__, words), np.float64, len(words))
        rows = list(map(self._cells, lines))
        for number, row in enumerate(rows, self._line + 1):
            if not row:
                self.blocks.append(0)
                continue
            self.blocks[-1] += 1
            if not self.first_width:
                self.first_width = len(row)
            elif not self.width:
                self.width = len(row)
            elif len(row) != self.width:
                self.ragged = self.ragged or number
        words = list(chain.from_iterable(rows))
        values = {word: _value_of(word) for word in set(words)}
        if None in values.values():
            number, word = next(_words_in(rows, self._line + 1, {k for k, v in values.items() if v is None}))
            raise PorosynthError(f"{self._path}, line {number}: {quoted(word)} is not a number.")
        self._line += len(lines)
        return np.fromiter(map(values.__getitem__, words), np.float64, len(words))


def read_plain_text(path: PathLike, options: ReadOptions) -> Image:
    """Read a grid from rows of numbers. Bare values have x fastest, and need a shape."""
    check_decoded(path, (Path(path).stat().st_size,), 1)
    with open_text(path) as file:
        rows = _Rows(path, file)
    values, width = rows.values, rows.width or rows.first_width
    shapes = [*filter(None, [options.shape]), *shape_in_name(path)]
    if shape := next((shape for shape in shapes if prod(shape) == len(values)), None):
        # The rows of a matrix already tell which side is the width.
        if shape != options.shape and not rows.ragged and shape[0] == width != shape[-1]:
            shape = shape[::-1]
        pixels = values.reshape(shape)
        is_settled = shape != options.shape and shape[-1] == width
        return untyped_image(
            path, pixels if is_settled else in_right_order(path, pixels, options), NOT_STATED, options
        )
    sides = values[: rows.first_width].tolist()
    if (
        len(sides) in (2, 3)
        and all(side > 0 and side % 1 == 0 for side in sides)
        and prod(sides) == len(values) - len(sides)
    ):
        pixels = narrowed(values[len(sides) :]).reshape([int(side) for side in sides[::-1]])
        return untyped_image(path, pixels, NOT_STATED, options)
    is_regular = not rows.ragged and rows.first_width == width
    is_headed = len(rows.headings) == width and {"x", "y"} <= set(rows.headings)
    if is_regular and (is_headed or 3 <= width <= MOST_TABLE_COLUMNS):
        return _from_coordinates(path, values.reshape(-1, width), rows.headings, options)
    if options.shape:
        raise PorosynthError(
            f"{path} has {len(values):,} values, and --shape {'x'.join(map(str, options.shape))} "
            f"has {prod(options.shape):,} cells."
        )
    if width < 3 or not rows.width:
        raise PorosynthError(
            f"{path} has {len(values):,} bare values, and does not state their shape. "
            f"Give it, as in --shape {example_shape(len(values))}."
        )
    if not is_regular:
        where = f"line {rows.ragged}" if rows.ragged else "its first row"
        raise PorosynthError(
            f"{path} has rows of {width} values, and {where} has another number.\n"
            "It may be cut off. If its lines are not the rows of an image, give its --shape."
        )
    return untyped_image(
        path, _from_matrix(path, values.reshape(-1, width), rows.blocks, options), NOT_STATED, options
    )


def write_plain_text(path: PathLike, image: OutputImage) -> None:
    """Write each row as a line of bare values, with a blank line between slices."""
    with whole_file(path) as file:
        is_volume, is_first = len(image.pixels.shape) == 3, True
        for band in bands(image.pixels):
            for plane in band if is_volume else [band]:
                if is_volume and not is_first:
                    file.write(b"\n")
                is_first = False
                for rows in bands(plane, _CHARACTERS_AT_ONCE):
                    text = as_text(rows.ravel(), " ")
                    text[np.flatnonzero(text == ord(" "))[rows.shape[1] - 1 :: rows.shape[1]]] = ord("\n")
                    file.write(text.data)


def _from_matrix(
    path: PathLike, matrix: NDArray[Any], blocks: list[int], options: ReadOptions
) -> NDArray[Any]:
    """Return a matrix as a volume if it is in equal blocks, or else without any row and column numbers."""
    if len(blocks) > 1 and len(set(blocks)) == 1 and blocks[0] > 1:
        log.info(
            "%s has %d blocks of rows, which are read as slices. --shape changes that.", path, len(blocks)
        )
        return matrix.reshape(len(blocks), -1, matrix.shape[1])
    top, left = (
        1 if _counts_up(line) and not _counts_up(beside) else 0
        for line, beside in ((matrix[0], matrix[1]), (matrix[:, 0], matrix[:, 1]))
    )
    if options.as_stored or not (top or left):
        return matrix
    log.warning(
        "%s numbers its rows or columns, and those numbers are left out. Add --as-stored to keep them.", path
    )
    return narrowed(matrix[top:, left:])


def _counts_up(line: NDArray[Any]) -> bool:
    """Return whether a row or column counts from 0 or 1, perhaps after a corner cell."""
    return len(line) > 8 and line[1] in (0, 1, 2) and bool((np.diff(line[1:].astype(float)) == 1).all())


def _from_coordinates(
    path: PathLike, table: NDArray[Any], headings: list[str], options: ReadOptions
) -> Image:
    """Return the grid whose cells are listed by their coordinates, in any order."""
    width = table.shape[1]
    if len(headings) != width or not {"x", "y"} <= set(headings):
        headings = [*"xyz"[: width - 1], "value"]
    axes = [headings.index(axis) for axis in "xyz" if axis in headings]
    others = [k for k in range(width) if k not in axes]
    places = [np.unique(table[:, k].astype(np.float64), return_inverse=True) for k in axes]
    shape = tuple(len(levels) for levels, _ in places[::-1])
    is_full = bool(others) and prod(shape) == len(table) > 1 and np.isfinite(table[:, axes]).all()
    cells = np.ravel_multi_index([index for _, index in places[::-1]], shape) if is_full else np.zeros(0, int)
    steps = [np.ptp(levels) / (len(levels) - 1) if len(levels) > 1 and is_full else 1 for levels, _ in places]
    is_even = is_full and all(
        (abs(np.diff(levels) - step) <= _ROUNDING * step).all()
        for (levels, _), step in zip(places, steps, strict=True)
    )
    if not is_even or np.bincount(cells).max() > 1:
        raise PorosynthError(
            f"{path} has {len(table):,} rows of coordinates and values, which do not fill a regular grid.\n"
            "It may be cut off. If it is a table of points, add --kind pairs and a --size. "
            "If it holds bare values, give its --shape."
        )
    chosen = 0
    if len(others) > 1:
        chosen = choose_channel(path, [headings[k] for k in others], options.channel, "variables")
    pixels = np.empty(len(table), table.dtype)
    pixels[cells] = table[:, others[chosen]]
    centre = [levels[0] for levels, _ in places]
    are_indices = set(steps) == {1} and set(centre) <= {0, 1}
    geometry = NOT_STATED if are_indices else Geometry.stated(steps, centre=centre)
    return untyped_image(path, narrowed(pixels).reshape(shape), geometry, options)


def _delimiter_of(line: str) -> str | None:
    """Return what separates a line's numbers, or None for spaces. Beside others, a comma is decimal."""
    if mark := next((mark for mark in ";|" if mark in line), None):
        return mark
    if "\t" in line and " " not in line.strip():
        return "\t"
    is_spaced = len(line.split()) > 1 and not re.search(r",\s|\s,", line.strip())
    return "," if "," in line and not is_spaced else None


def _value_of(cell: str) -> float | None:
    word = cell.strip().lower()
    return np.nan if word in _MISSING else {"true": 1.0, "false": 0.0}.get(word, number_in(word))


def _words_in(rows: list[list[str]], first: int, wanted: set[str]) -> Iterator[tuple[int, str]]:
    return ((number, word) for number, row in enumerate(rows, first) for word in row if word in wanted)


TEXT = FileFormat(
    "Text",
    (".txt", ".csv", ".tsv", ".xyz"),
    read_plain_text,
    write_plain_text,
    (".txt",),
    is_text=True,
    check_values=check_text_labels,
    pixel_bytes=2,
)
