"""Read the three formats of a potential file (the NR manual, section 5), and write the general one."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

import numpy as np

from porosynth.io.text.faults import Faults
from porosynth.messages import shown_sides
from porosynth.mrf.factors import MOST_ENTRIES
from porosynth.mrf.field import LARGEST_CLIQUE, MOST_FACIES, Floats
from porosynth.mrf.manual.numbers import Line, read_lines

# A row holds a clique's offsets, configuration and potential, as `RandomField.general` takes them.
CliqueRow: TypeAlias = tuple[list[tuple[int, int, int]], list[int], float]

_MAX_INDICES = 2**31


class PotentialFile:
    """This reader of a potential file records its faults, and does not raise them.

    `facies` is the number of facies that the model file lists, or 0 if that is not known.
    """

    def __init__(self, path: Path, facies: int, faults: Faults) -> None:
        self._path, self._facies, self._faults = path, facies, faults
        self._lines = read_lines(path, faults)

    def box(self, *, by_facies: bool) -> Floats | None:
        """Return a weight (section 5.3) or a matrix (section 5.2) for each lag, or None after a fault."""
        if (header := self._header(with_facies=by_facies)) is None:
            return None
        sides, matrix = [2 * reach + 1 for reach in header[:3]], header[3:] * 2
        shape = sides[::-1] + matrix  # The header is in the order x, y, z.
        count, dimensions = math.prod(shape), shown_sides(sides + matrix)
        if count > MOST_ENTRIES:
            self._header_fault(f"a table of {dimensions} values is too large. The limit is {MOST_ENTRIES:,}.")
            return None
        ends = np.cumsum([0, *(len(line.values) for line in self._lines)])
        if ends[-1] != count:
            # The fault is reported at the first surplus value, or else at the last line.
            place = self._lines[min(int(np.searchsorted(ends, count, "right")), len(self._lines)) - 1 :]
            self._fault(
                place[0].number if place else self._start,
                f"there are too {'few' if ends[-1] < count else 'many'} values. The header calls for "
                f"{dimensions} = {count:,}, and the file has {ends[-1]:,}.",
            )
            return None
        return np.concatenate([line.values for line in self._lines]).reshape(shape)

    def cliques(self) -> list[CliqueRow]:
        """Return the cliques of a file in the general format (section 5.1), or none after a fault."""
        if (header := self._header(with_facies=True)) is None:
            return []
        width, height, depth = (reach + 1 for reach in header[:3])
        if (cells := width * height * depth) > _MAX_INDICES:
            self._header_fault(f"the maximal clique is too large. The limit is {_MAX_INDICES:,} cells.")
            return []
        lines = _regrouped(self._lines) or self._lines
        valid = [self._is_valid(line, cells, header[3]) for line in lines]
        if not all(valid):
            return []
        self._check_runs(lines)
        rows = []
        for _, values in lines:
            size, numbers = int(values[2]), [int(value) for value in values[3:-1]]
            # An index counts along x first, then y and then z (Eq. 11).
            offsets = [(a // (width * height), a // width % height, a % width) for a in numbers[:size]]
            rows.append((offsets, numbers[size:], values[-1]))
        return rows

    def _fault(self, line: int, message: str) -> None:
        """Record a fault at a line of this file."""
        self._faults.add(self._path, line, message)

    def _header_fault(self, message: str) -> None:
        """Record a fault at the header's line."""
        self._fault(self._start, message)

    def _header(self, *, with_facies: bool) -> list[int] | None:
        """Remove the header from the lines, and return its numbers, or None after a fault."""
        names = ["Lx", "Ly", "Lz", "K"] if with_facies else ["Lx", "Ly", "Lz"]
        self._start = self._lines[0].number if self._lines else 1
        lengths = [len(line.values) for line in self._lines[:2]]
        # A first line of the other length is another format's header, unless the next line is as long.
        if lengths[:1] == [3 if with_facies else 4] and lengths[1:] != lengths[:1]:
            self._header_fault(f"this interaction type needs the header {' '.join(names)}.")
            return None
        header: list[float] = []
        while self._lines and (wanted := len(names) - len(header)):
            number, values = self._lines.pop(0)
            header += values[:wanted]
            if len(values) > wanted:
                self._lines.insert(0, Line(number, values[wanted:]))
        if len(header) < len(names) or not all(value.is_integer() and value >= 0 for value in header):
            self._header_fault(f"the file must start with {' '.join(names)}: whole numbers from 0 up.")
            return None
        if with_facies and not 1 <= header[3] <= MOST_FACIES:
            self._header_fault(f"K is {header[3]:g}. The limit is 1 to {MOST_FACIES} facies.")
            return None
        if with_facies and self._facies not in (0, header[3]):
            self._header_fault(f"K is {header[3]:g} facies, and <lithology> lists {self._facies}.")
        return [int(min(value, 1e15)) for value in header]

    def _is_valid(self, line: Line, cells: int, facies: int) -> bool:
        """Record the faults of one clique's row, and return whether it has none."""
        found = list(_row_faults(line.values, cells, facies))
        for message in found:
            self._fault(line.number, message)
        return not found and not any(map(math.isnan, line.values))

    def _check_runs(self, lines: list[Line]) -> None:
        """Record a fault if a clique has fewer rows than its η promises.

        The columns I_new and η are not needed to read the file, but they reveal lost rows.
        """
        for _, run in groupby(lines, lambda line: sorted(line.values[3 : 3 + int(line.values[2])])):
            first, *others = run
            if first.values[0] == 1 and first.values[1] > 1 + len(others):
                self._fault(
                    first.number,
                    f"there are too few rows: η promises {first.values[1]:g} for these cells, and the file "
                    f"has {1 + len(others)}.",
                )


def general_file(rows: list[CliqueRow], facies: int) -> str:
    """Return the text of a general potential file (section 5.1), with the potentials at full precision.

    No offset may be negative.
    """
    depth, height, width = (np.max([cell for offsets, _, _ in rows for cell in offsets], axis=0) + 1).tolist()
    lines = [f"{width - 1} {height - 1} {depth - 1} {facies}"]
    for offsets, alike in groupby(rows, lambda row: row[0]):
        indices, run = [x + width * (y + height * z) for z, y, x in offsets], list(alike)
        for k, (_, configuration, theta) in enumerate(run):
            values = [1 if k == 0 else 0, len(run), len(indices), *indices, *configuration, theta]
            lines.append(" ".join(map(str, values)))
    return "\n".join(lines) + "\n"


def _row_faults(values: list[float], cells: int, facies: int) -> Iterator[str]:
    """Yield a message for each fault of one clique's row. A NaN has already been reported."""

    def outside(numbers: list[float], low: int, high: int) -> str:
        """List the numbers that are not whole or not from `low` to `high`, as text."""
        wrong = (n for n in numbers if not (math.isnan(n) or (n.is_integer() and low <= n <= high)))
        return ", ".join(f"{n:.12g}" for n in list(dict.fromkeys(wrong))[:8])

    if len(values) < 3:
        yield "there are too few values. A row is I_new, η, N, N indices, N facies and a potential."
        return
    if wrong := outside(values[:1], 0, 1):
        yield f"I_new is {wrong}. It must be 0 or 1."
    if wrong := outside(values[1:2], 0, _MAX_INDICES):
        yield f"η is {wrong}. It must be a number of rows."
    if wrong := outside(values[2:3], 1, LARGEST_CLIQUE):
        yield f"N is {wrong}. The limit for a clique is 1 to {LARGEST_CLIQUE:,} cells."
    if wrong or math.isnan(values[2]):
        return
    size = int(values[2])
    if len(values) != (count := 4 + 2 * size):
        few = "few" if len(values) < count else "many"
        yield f"there are too {few} values. N = {size} calls for {count}, and the line has {len(values)}."
        return
    indices = values[3 : 3 + size]
    if wrong := outside(indices, 0, cells - 1):
        yield f"the index {wrong} is outside the maximal clique, whose cells are 0 to {cells - 1}."
    if len(set(indices)) < size and not any(map(math.isnan, indices)):
        yield "an index is listed twice."
    if wrong := outside(values[3 + size : -1], 0, facies - 1):
        yield f"the facies {wrong} is outside 0 to {facies - 1}."


def _regrouped(lines: list[Line]) -> list[Line] | None:
    """Return one line for each row, however the file breaks them, or None if they make no whole rows."""
    values = [value for line in lines for value in line.values]
    numbers = [line.number for line in lines for _ in line.values]
    rows, start = [], 0
    while start + 3 <= len(values) and values[start] in (0, 1) and 1 <= values[start + 2] <= LARGEST_CLIQUE:
        end = start + 4 + 2 * int(values[start + 2])
        rows.append(Line(numbers[start], values[start:end]))
        start = end
    return rows if start == len(values) else None
