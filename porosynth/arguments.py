"""Checks the plain values that a program or a command line hands in."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from porosynth.errors import PorosynthError
from porosynth.messages import flag_of, joined

Size: TypeAlias = int | Sequence[int] | str

# Kernels hold a coordinate in 32 bits, and a TIFF a side.
LONGEST_SIDE = 2**31 - 1


def is_iterable(value: Any) -> bool:
    """Return whether the value can be iterated over, which an array with no axes cannot."""
    try:
        iter(value)
    except TypeError:
        return False
    return True


def values_of(given: Any) -> list[Any]:
    """Return the values in a list, an array or text with commas, or a single value as a list of one."""
    if isinstance(given, str):
        return given.split(",")
    return list(given) if is_iterable(given) else [given]


def sources_of(given: Any) -> list[Any]:
    """Return a list of the paths, arrays or models that are given, singly or in a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return the value as an int, or refuse it unless it is a whole number from `low` to `high`."""
    if not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
        raise PorosynthError(f"the {name} is {value!r}. It must be a whole number from {low:,} to {high:,}.")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf) -> float:
    """Return the value as a float, or refuse it unless it is a finite number of at least `low`."""
    if not (isinstance(value, numbers.Real) and low <= float(value) and math.isfinite(value)):
        bound = f" of at least {low:g}" if math.isfinite(low) else ""
        raise PorosynthError(f"the {name} is {value!r}. It must be a finite number{bound}.")
    return float(value)


def positive(name: str, value: Any, high: float) -> float:
    """Return the value as a float, or refuse it unless it is above 0 and at most `high`."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) <= high):
        raise PorosynthError(f"the {name} is {value!r}. It must be above 0 and at most {high:,}.")
    return float(value)


def numbers_of(name: str, given: Any) -> list[float]:
    """Return the finite numbers in a number, a list, or text such as "0.3,0.7"."""
    try:
        parts = list(map(float, values_of(given))) if isinstance(given, str) else values_of(given)
    except ValueError:
        raise PorosynthError(
            f"the {name} is {given!r}. Give numbers such as 0.3, with commas between."
        ) from None
    return [real(name, part) for part in parts]


def fractions_of(name: str, given: Any) -> list[float]:
    """Return the numbers as `numbers_of` does, or refuse them unless all lie between 0 and 1."""
    fractions = numbers_of(name, given)
    if not all(0 < fraction < 1 for fraction in fractions):
        raise PorosynthError(f"the {name} is {given!r}. Give a fraction between 0 and 1, such as 0.25.")
    return fractions


def one_of(name: str, value: Any, *choices: str) -> str:
    """Return the value, or refuse it unless it is one of the choices."""
    if not (isinstance(value, str) and value in choices):
        raise PorosynthError(f"the {name} is {value!r}. Choose {joined(choices, 'or')}.")
    return value


def unused(where: str, **options: Any) -> None:
    """Refuse any of these options that is given, since it would have no effect."""
    for name, value in options.items():
        if value is not None:
            raise PorosynthError(f"{flag_of(name)} has no meaning for {where}. Leave it out.")


def sides_of(size: Any, name: str = "size") -> tuple[int, ...]:
    """Return the numbers in a size such as 8192, (1000, 3000) or "1000x3000"."""
    advice = "Give a number of pixels such as 8192, or 1000x3000."
    if size is None:
        raise PorosynthError(f"the {name} is missing. {advice}")
    if isinstance(size, str):
        if not re.fullmatch(r"-?[0-9]{1,40}(\s*[x×]\s*-?[0-9]{1,40})*", size.strip().lower()):
            raise PorosynthError(f"the {name} is {size!r}. {advice}")
        size = [int(side) for side in re.split("[x×]", size.lower())]
    return tuple(whole(name, side, 1, LONGEST_SIDE) for side in values_of(size))


def shape_of(size: Any, axes: int, *other_axes: int) -> tuple[int, ...]:
    """Return the shape of a sample. A single number serves for each of the model's `axes`."""
    sides = sides_of(size)
    if len(sides) not in (1, axes, *other_axes):
        way = "1000x3000" if axes == 2 else "200x300x400, or 1x300x400 for one slice"
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes, and the model has {axes}. Try {way}.")
    return sides * axes if len(sides) == 1 else sides


def grid_sides(size: Any) -> tuple[int, ...]:
    """Return the shape of a grid of 1 to 3 axes. A plain number gives a square, and a list of one a line."""
    sides = sides_of(size)
    if not 1 <= len(sides) <= 3:
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes. A grid has 1 to 3.")
    is_plain = isinstance(size, str) or not is_iterable(size)
    return sides * 2 if len(sides) == 1 and is_plain else sides
