"""Takes observed classes from an image, a grid or a table of points, and numbers them."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import Size, grid_sides, real, values_of
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.formats.gslib import GSLIB
from porosynth.io.formats.plain_text import TEXT
from porosynth.io.formats.registry import input_format
from porosynth.io.geometry import Geometry
from porosynth.io.grids import is_path, read_masked
from porosynth.io.image import AS_STATED, Palette, ReadOptions
from porosynth.io.labels import distinct_values
from porosynth.io.points.grid import PointGrid, place_points, shown_class
from porosynth.io.points.table import class_name, is_table, read_points
from porosynth.io.regions import missing_code_in, stated_bar_rows
from porosynth.io.text.numbers import narrowed
from porosynth.io.text.parsing import number_in, open_text, read_text
from porosynth.messages import shown_shape
from porosynth.mrf.legend import MOST_CLASSES, Legend
from porosynth.mrf.neighbourhood import three_axes
from porosynth.mrf.observed import HardData, known_cells
from porosynth.resources import check_memory

Coordinates: TypeAlias = float | Sequence[float] | str
Classes: TypeAlias = Sequence[float] | Sequence[str] | str


NO_CLASS = 255

_MOST_TABLE_BYTES = 1 << 30


class Observations(NamedTuple):
    """A map is known at some cells. `values` are the numbers or names there, in reading order."""

    name: str
    known: NDArray[np.bool_]
    values: NDArray[Any]
    geometry: Geometry
    palette: Palette | None = None


class PlacedPoints(NamedTuple):
    """A table's points lie in these `cells` of a grid, which are numbered in reading order."""

    sides: tuple[int, ...]
    cells: NDArray[np.int64]
    values: NDArray[Any]
    geometry: Geometry


def read_observations(
    source: Any,
    name: str,
    unknown: float | None,
    size: Size | None,
    origin: Coordinates | None,
    spacing: Coordinates | None,
    reading: ReadOptions = AS_STATED,
) -> Observations:
    """Read a map of 2 or 3 axes. A table needs the `size`, and an image must have it if it is given."""
    unknown = checked_unknown(unknown)
    sides = None if size is None else grid_sides(size)
    sides = (1, *sides) if sides and len(sides) == 1 else sides
    if table := table_in(source, unknown, sides, origin, spacing):
        check_memory(f"a grid of {shown_shape(table.sides)}", 4 * prod(table.sides))
        known = np.zeros(table.sides, np.bool_)
        known.flat[table.cells] = True
        found = Observations(str(source), known, table.values, table.geometry.resized(reading.geometry))
    else:
        image = read_masked(source, name, reading.or_shaped(sides))
        refuse_placement(image.name, origin, spacing)
        if sides and three_axes(sides) != three_axes(image.pixels.shape):
            raise PorosynthError(
                f"{image.name} is {shown_shape(image.pixels.shape)} cells, "
                f"and the size is {shown_shape(sides)}."
            )
        known = known_cells(image.pixels, missing_code_in(image) if unknown is None else unknown)
        if image.outside is not None:
            known &= ~image.outside
        if rows := stated_bar_rows(image):
            known[..., -rows:, :] = False
        values = image.pixels[known]
        if image.known_type is not None:
            values = values.astype(image.known_type)
        found = Observations(image.name, known, values, image.geometry, image.palette)
    is_untyped = states_no_type(source) and not _are_names(found.values)
    return found._replace(values=narrowed(found.values)) if is_untyped else found


def states_no_type(source: Any) -> bool:
    """Return whether the source is a file whose numbers have no type of their own."""
    return is_path(source) and (found := input_format(source)) is not None and found.is_text


def checked_unknown(unknown: float | None) -> float | None:
    """Return the value that marks cells with no data. It may be NaN, which marks them anyway."""
    is_nan = unknown != unknown
    return unknown if unknown is None or is_nan else real("unknown value", unknown)


def refuse_placement(name: str, origin: Coordinates | None, spacing: Coordinates | None) -> None:
    """Refuse an origin or a spacing for data that are a grid already."""
    if origin is not None or spacing is not None:
        raise PorosynthError(f"--origin and --spacing place a table's points, and {name} is a grid.")


def table_in(
    source: Any,
    unknown: float | None,
    sides: tuple[int, ...] | None,
    origin: Coordinates | None,
    spacing: Coordinates | None,
) -> PlacedPoints | None:
    """Place a table's points on their grid, or return None if the source is no table."""
    if not holds_points(source):
        return None
    if sides is None and origin is None and spacing is None and fills_a_grid(source):
        return None
    if sides is None:
        raise PorosynthError(f"{source} is read as a table of points, which needs a grid. Give its --size.")
    if prod(sides) >= 2**62:
        raise PorosynthError(f"a grid of {shown_shape(sides)} has too many cells to number.")
    grid = PointGrid(sides, _by_axis("origin", origin, 0), _by_axis("spacing", spacing, 1))
    if not all(grid.spacing):
        raise PorosynthError(f"the spacing is {spacing!r}. A cell cannot have a size of 0.")
    return PlacedPoints(
        sides,
        *place_points(source, read_points(source, read_text(source, _MOST_TABLE_BYTES), unknown), grid),
        Geometry.stated(grid.spacing[: len(sides)], corner=grid.origin[: len(sides)]),
    )


def legend_for(maps: Sequence[Observations], classes: Classes | None) -> Legend:
    """Return the legend of the `classes` if they are given, and else of those that are observed."""
    subject = maps[0].name if len(maps) == 1 else f"the set of {len(maps)} images"
    parts = [each.values for each in maps if len(each.values)]
    if not parts:
        raise PorosynthError(f"{subject} has no observations: every cell is unknown.")
    if len({_are_names(part) for part in parts}) > 1:
        raise PorosynthError("some inputs name their classes and others number them. Use one way in all.")
    distinct = [np.unique(part) if _are_names(part) else distinct_values(part) for part in parts]
    found = np.unique(np.concatenate(distinct))
    if classes is not None:
        found = _listed(classes, found)
    if len(found) > MOST_CLASSES:
        raise PorosynthError(
            f"{subject} has {len(found):,} different values, and the limit is {MOST_CLASSES} classes.\n"
            "If they are grey levels, segment it first."
        )
    if len(found) < 2:
        raise PorosynthError(
            f"{subject} has only the class {shown_class(found[0])}. A model needs two or more."
        )
    if _are_names(found):
        return Legend(np.arange(len(found), dtype=np.uint8), tuple(found.tolist()))
    if not np.isfinite(found).all():
        raise PorosynthError(f"{subject} has infinite values. Give them a class, or make them NaN.")
    return Legend(found, None)


def classified(observations: Observations, legend: Legend) -> HardData:
    """Return the observations as a grid of class numbers, with three axes."""
    known = observations.known
    grid = np.zeros(known.shape, np.uint8)
    grid[known] = class_numbers(observations.name, observations.values, legend)
    return HardData(grid.reshape(three_axes(known.shape)), known.reshape(three_axes(known.shape)))


def class_numbers(
    name: str, values: NDArray[Any], legend: Legend, missing: NDArray[np.bool_] | None = None
) -> NDArray[np.uint8]:
    """Return each value's place in the legend, and NO_CLASS where it is `missing`. Refuse any other value."""
    wanted = np.array(legend.names) if _are_names(values) and legend.names else legend.labels
    # 0.1 is the same label in single and double precision.
    if values.dtype.kind == wanted.dtype.kind == "f" and values.dtype != wanted.dtype:
        values, wanted = values.astype(np.float32), wanted.astype(np.float32)
    numbers, present = np.full(values.shape, NO_CLASS, np.uint8), np.True_ if missing is None else ~missing
    if _are_names(values) == _are_names(wanted):
        for number, label in enumerate(wanted):
            # On a large image this is several times quicker than assignment through a mask.
            numbers -= ((values == label) & present) * np.uint8(NO_CLASS - number)
    if (strange := (numbers == NO_CLASS) & present).any():
        raise PorosynthError(
            f"{name} holds {shown_class(values[strange][0])}, and the classes are "
            f"{', '.join(map(shown_class, wanted))}.\n"
            "If a number marks cells with no data, give it as --unknown."
        )
    return numbers


def holds_points(source: Any) -> bool:
    """Return whether the source is a table of points."""
    if not (is_path(source) and input_format(source) in (GSLIB, TEXT)):
        return False
    with open_text(source) as file:
        return is_table(file.read(1 << 16))


def fills_a_grid(source: PathLike) -> bool:
    """Return whether a table lists every cell of a grid, and so can be read as an image."""
    try:
        read_masked(source, "", ReadOptions(channel="0", as_stored=True))
    except PorosynthError:
        return False
    return True


def _are_names(values: NDArray[Any]) -> bool:
    return values.dtype.kind == "U"


def _listed(classes: Any, found: NDArray[Any]) -> NDArray[Any]:
    """Return the classes that the user lists. Names keep their order, and numbers are sorted."""
    names = list(dict.fromkeys(class_name(str(each)) for each in values_of(classes) if str(each).strip()))
    if _are_names(found):
        return np.array(names or found)
    numbers = [number_in(name) for name in names]
    if None in numbers or not numbers:
        raise PorosynthError(
            f"the classes are {classes!r}, and the data has numbers. Give a list such as 0,1,2."
        )
    labels = np.unique(np.array(numbers, np.float64))
    with np.errstate(invalid="ignore"):
        alike = labels.astype(found.dtype)
    return alike if found.dtype.kind == "f" or (alike == labels).all() else narrowed(labels)


def _by_axis(name: str, given: Any, default: float) -> tuple[float, ...]:
    """Return a number for each of x, y and z. A single one serves for all."""
    if given is None:
        return (default,) * 3
    parts = list(map(number_in, values_of(given))) if isinstance(given, str) else values_of(given)
    if None in parts or not 1 <= len(parts) <= 3:
        raise PorosynthError(f"the {name} is {given!r}. Give x and y, and perhaps z, such as 12.5,12.5.")
    values = [real(name, part) for part in parts]
    return tuple(values * 3 if len(values) == 1 else [*values, default][:3])
