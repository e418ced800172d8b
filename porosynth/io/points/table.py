"""These functions read a table of points, from CSV or GSLIB text (docs/formats.md)."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.formats.geone import is_geone
from porosynth.io.formats.gslib import is_gslib
from porosynth.io.text.faults import Faults
from porosynth.io.text.numbers import is_missing
from porosynth.io.text.parsing import number_in, quoted, whole_in
from porosynth.messages import logger

log = logger(__name__)

# Of several columns that would do, the one whose heading comes first here is taken.
_HEADINGS = {
    "x": ("x", "xcoord", "xcoordinate", "xlocation", "easting", "east"),
    "y": ("y", "ycoord", "ycoordinate", "ylocation", "northing", "north"),
    "z": ("z", "zcoord", "zcoordinate", "zlocation", "depth", "elevation"),
    "class": ("class", "facies", "lithology", "label", "category", "code", "value", "type", "name"),
}
_DELIMITERS = (";", "\t", ",", "|", " ")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "?", "-")
# A spreadsheet leaves this of a formula that failed, such as #DIV/0! or #NAME?.
_FAILED = re.compile(r"#[A-Z/0]+[!?]")
_COMMENT = re.compile(rf"\s*(?!#N/A|{_FAILED.pattern})#")
_QUOTED_CELL = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+(?P<closed>"?)')
# A class such as 1e1 or 2D3 is a code. Programs write an exponent with a point or a sign.
_CODE = re.compile(r"[0-9]+[de][0-9]+")
_MOST_TITLE_LINES = _MOST_CELL_LINES = 100
_LONGEST_NAME = 100

_Line: TypeAlias = tuple[int, str]


class Points(NamedTuple):
    """Points have those of x, y and z that their table has, and classes that are all numbers or all names."""

    coordinates: dict[str, NDArray[np.float64]]
    classes: NDArray[Any]
    lines: NDArray[np.int64]


class _ParsedTable(NamedTuple):
    headings: list[str]
    delimiter: str
    rows: list[_Line]


def is_table(text: str) -> bool:
    """Return whether a text is a table. A GSLIB grid has one variable, or states its size and has no x."""
    if is_geone(text) or _is_matrix(text):
        return False
    lines = [*text[: 1 << 16].split("\n", 3), "", ""]
    second, third = (_first_word(line) for line in lines[1:3])
    count, sides = whole_in(second) or 0, [number_in(word) for word in lines[0].split()]
    names = [name.strip().lower() for name in text[: 1 << 16].split("\n")[2 : 2 + count]]
    is_sized = (len(sides) in (3, 9) and None not in sides) or re.search(
        r"\([0-9]+x[0-9]+x[0-9]+\)", lines[0]
    )
    is_grid = count == 1 or (count > 1 and is_sized and "x" not in names)
    return not (second.lower() == "grid" or (is_grid and _is_word(third) and is_gslib(text)))


def _is_matrix(text: str) -> bool:
    """Return whether a text names no x or y, and has rows of numbers too long or too short for points."""
    lines = [line for line in text.split("\n")[: 2 * _MOST_TITLE_LINES] if line.strip(" \t,;")]
    words = {_heading(word) for line in lines for word in re.split(r"[\s,;|]+", line)}
    rows = [line for line in lines if re.fullmatch(r"[-+.,;\s0-9eEnaNA]+", line)]
    if len(rows) < 2 or words & set(_HEADINGS["x"] + _HEADINGS["y"]):
        return False
    widths = {len(list(filter(None, _cells(rows[1], delimiter)))) for delimiter in _DELIMITERS}
    return not widths & {3, 4}


def read_points(path: PathLike, text: str, unknown: float | None) -> Points:
    """Return the points, without those whose class is empty, `unknown` or a missing-value code."""
    lines = [(number, line) for number, line in _records(text) if re.search(r"[^\s;,|\"]", line)]
    table = _as_gslib(lines) or _with_headings(lines) or _without_headings(lines)
    if table is None:
        raise PorosynthError(
            f"{path} is neither a grid nor a table with the columns x, y, perhaps z, and class."
        )
    *axes, _ = columns = _columns(path, table.headings)
    faults, rows = Faults(), []
    for number, line in table.rows:
        cells = _cells(line, table.delimiter)
        # Files that were joined have their headings again.
        if _COMMENT.match(line) or all(map(str.__eq__, map(_heading, cells), table.headings)):
            continue
        # Between spaces, an empty cell would shift those after it.
        if any(cells[len(table.headings) :]) or (table.delimiter == " " and len(cells) < len(table.headings)):
            faults.add(path, number, f"the row has {len(cells)} values, for {len(table.headings)} columns.")
            continue
        *texts, name = (cells[k] if k < len(cells) else "" for k in columns.values())
        place = list(map(number_in, texts))
        for axis, given, value in zip(axes, texts, place, strict=True):
            if value is None or not math.isfinite(value):
                faults.add(path, number, f"{axis} is {quoted(given)}, which is not a number.")
        if _FAILED.fullmatch(name):
            faults.add(path, number, f"the class is {quoted(name)}, which is a spreadsheet's error.")
        if len(name) > _LONGEST_NAME:
            faults.add(path, number, f"the class {quoted(name)} is longer than {_LONGEST_NAME} characters.")
        rows.append((number, place, class_name(name)))
    faults.raise_any()

    values = {name: number_in(name) for name in {row[2] for row in rows}}
    values = {name: value for name, value in values.items() if not _is_blank(name, value, unknown)}
    total, rows = len(rows), [row for row in rows if row[2] in values]
    if skipped := total - len(rows):
        log.info("%s has %d rows with no class, which are left out.", path, skipped)
    words = sorted(name for name, value in values.items() if value is None or _CODE.fullmatch(name))
    # Codes such as 1.1 and 1.10 are different classes.
    fractional = Counter(value for value in values.values() if value is not None and value % 1 > 0)
    words = words or sorted(
        name for name, value in values.items() if value and fractional[value] > 1 and "." in name
    )
    if words and len(words) < len(values):
        log.warning("%s has the class %s beside numbers, so all count as names.", path, quoted(words[0]))
    places = np.array([row[1] for row in rows], np.float64).reshape(-1, len(axes))
    classes = np.array([row[2] if words else values[row[2]] for row in rows])
    return Points(
        dict(zip(axes, places.T, strict=True)), classes, np.array([row[0] for row in rows], np.int64)
    )


def class_name(text: str) -> str:
    """Return one spelling for a name, whatever its letter case and spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _is_blank(name: str, value: float | None, unknown: float | None) -> bool:
    return name in _BLANKS or (
        value is not None and (value == unknown or math.isnan(value) or bool(is_missing(np.array(value))))
    )


def _as_gslib(lines: list[_Line]) -> _ParsedTable | None:
    """Parse a table with a title, which may be empty, the number of columns, and a line for each heading."""
    for at, (_, line) in enumerate(lines[:_MOST_TITLE_LINES]):
        count = whole_in(_first_word(line)) or 0
        headings = [_heading(text) for _, text in lines[at + 1 : at + 1 + count]]
        if 2 <= count == len(headings) and all(
            _is_word(_first_word(text)) for _, text in lines[at + 1 : at + 1 + count]
        ):
            rows = lines[at + 1 + count :]
            counts = {each: len(_cells(rows[0][1], each)) for each in _DELIMITERS} if rows else {" ": count}
            delimiter = next((each for each in (";", " ", ",") if counts.get(each) == count), None)
            if delimiter and set(headings) & set(_HEADINGS["x"] + _HEADINGS["y"]):
                return _ParsedTable(headings, delimiter, rows)
    return None


def _with_headings(lines: list[_Line]) -> _ParsedTable | None:
    """Parse a table under the last line that names x or y before the numbers. A title may name them too."""
    found = None
    for at, delimiter, cells in _candidate_rows(lines):
        headings = list(map(_heading, cells))
        # A row of data may hold a word such as North or X, but a row of headings has no coordinates.
        if found and found[0] != at and _has_coordinates(lines[at][1], found[1]):
            break
        is_heading = len(headings) > 1 and set(headings) & set(_HEADINGS["x"] + _HEADINGS["y"])
        if is_heading and sum(map(_is_number, cells)) < (1 if found else 2) and (not found or found[0] != at):
            found = at, _ParsedTable(headings, delimiter, lines[at + 1 :])
    return found[1] if found else None


def _has_coordinates(line: str, table: _ParsedTable) -> bool:
    """Return whether a line has numbers under the table's headings for x and y."""
    pairs = zip(table.headings, _cells(line, table.delimiter), strict=False)
    cells = [cell for heading, cell in pairs if heading in _HEADINGS["x"] + _HEADINGS["y"]]
    return bool(cells) and all(map(_is_number, cells))


def _records(text: str) -> Iterator[_Line]:
    """Yield each line with its number, joined with the next ones if a quoted cell runs on into them."""
    lines, at = text.split("\n"), 0
    while at < len(lines):
        ends = range(at + 1, min(at + _MOST_CELL_LINES, len(lines)) + 1) if '"' in lines[at] else ()
        end = next((end for end in ends if not _is_in_quotes(" ".join(lines[at:end]))), at + 1)
        yield at + 1, " ".join(lines[at:end])
        at = end


def _is_in_quotes(line: str) -> bool:
    """Return whether a line ends within a quoted cell. An inch mark within a cell opens none."""
    return any(not cell["closed"] for cell in _QUOTED_CELL.finditer(line))


def _without_headings(lines: list[_Line]) -> _ParsedTable | None:
    """Parse a table of three or four columns whose headings are missing or unknown."""
    for at, delimiter, cells in _candidate_rows(lines):
        if len(cells) in (3, 4) and all(map(_is_number, cells[:-1])):
            # Headings that are not known could put the columns in any order.
            above = _cells(lines[at - 1][1], delimiter) if at else []
            if len(above) == len(cells) and all(above) and not lines[at - 1][1].startswith("#"):
                return _ParsedTable(list(map(_heading, above)), delimiter, lines[at:])
            return _ParsedTable([*"xyz"[: len(cells) - 1], "class"], delimiter, lines[at:])
    return None


def _candidate_rows(lines: list[_Line]) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each of the first lines, split by each delimiter in turn."""
    for at, (_, line) in enumerate(islice(lines, _MOST_TITLE_LINES)):
        yield from ((at, delimiter, _cells(line, delimiter)) for delimiter in _DELIMITERS)


def _columns(path: PathLike, headings: list[str]) -> dict[str, int]:
    """Return the column of each axis that the table has, and then that of the class."""
    found = {}
    for role, names in _HEADINGS.items():
        if name := next((name for name in names if name in headings), None):
            if headings.count(name) > 1:
                raise PorosynthError(f"{path} has two columns named {name}. Keep one.")
            found[role] = headings.index(name)
    others = [k for k, heading in enumerate(headings) if heading and k not in found.values()]
    if "class" not in found and len(others) == 1:
        found["class"] = others[0]
    if "class" not in found or len(found) < 2:
        raise PorosynthError(
            f"{path} has the columns {quoted(', '.join(headings))}. Name them x, y, perhaps z, and class."
        )
    return found


def _cells(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _heading(text: str) -> str:
    """Return a heading without its unit, letter case and punctuation."""
    return re.sub(r"[(\[].*|[ _](m|km|ft)\s*$|[\W_]", "", text.lower())


def _first_word(line: str) -> str:
    return (line.replace(";", " ").replace(",", " ").replace('"', " ").split() or [""])[0]


def _is_number(text: str) -> bool:
    return number_in(text) is not None


def _is_word(text: str) -> bool:
    return bool(text) and not _is_number(text)
