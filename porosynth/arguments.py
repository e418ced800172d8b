"""Checks the plain values that a program or a command line hands in."""

import math
import numbers
import re
from typing import Any

import numpy as np

from porosynth.errors import PorosynthError

# Kernels hold a coordinate in 32 bits, and a TIFF a side.
LONGEST_SIDE = 2**31 - 1


def whole(name: str, value: Any, low: int, high: int) -> int:
    if not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
        raise PorosynthError(f"the {name} is {value!r}. It must be a whole number from {low:,} to {high:,}.")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf) -> float:
    if not (isinstance(value, numbers.Real) and low <= float(value) and math.isfinite(value)):
        bound = f" of at least {low:g}" if math.isfinite(low) else ""
        raise PorosynthError(f"the {name} is {value!r}. It must be a finite number{bound}.")
    return float(value)


def numbers_of(name: str, given: Any) -> list[float]:
    """From a number, a list, or text such as "0.3,0.7"."""
    try:
        parts = list(map(float, given.split(","))) if isinstance(given, str) else given
    except ValueError:
        raise PorosynthError(
            f"the {name} is {given!r}. Give numbers such as 0.3, with commas between."
        ) from None
    return [real(name, part) for part in (parts if np.iterable(parts) else [parts])]


def shares_of(name: str, given: Any) -> list[float]:
    shares = numbers_of(name, given)
    if not all(0 < share < 1 for share in shares):
        raise PorosynthError(f"the {name} is {given!r}. Give a share between 0 and 1, such as 0.25.")
    return shares


def one_of(name: str, value: Any, *choices: str) -> str:
    if not (isinstance(value, str) and value in choices):
        raise PorosynthError(f"the {name} is {value!r}. Choose {' or '.join(choices)}.")
    return value


def unused(where: str, **options: Any) -> None:
    """Refuses an option that would have no effect."""
    for name, value in options.items():
        if value is not None:
            raise PorosynthError(f"--{name.replace('_', '-')} has no meaning for {where}. Leave it out.")


def sides_of(size: Any) -> tuple[int, ...]:
    """The numbers of a size such as 8192, (1000, 3000) or "1000x3000"."""
    if size is None:
        raise PorosynthError("the size is missing. Give a number of pixels such as 8192, or 1000x3000.")
    if isinstance(size, str):
        if not re.fullmatch(r"-?[0-9]{1,40}(\s*[x×]\s*-?[0-9]{1,40})*", size.strip().lower()):
            raise PorosynthError(f"the size is {size!r}. Give a number of pixels such as 8192, or 1000x3000.")
        sides = [int(side) for side in re.split("[x×]", size.lower())]
    else:
        sides = list(size) if np.iterable(size) else [size]
    return tuple(whole("size", side, 1, LONGEST_SIDE) for side in sides)


def shape_of(size: Any, axes: int, *other_axes: int) -> tuple[int, ...]:
    """One number is for each of the model's `axes`."""
    sides = sides_of(size)
    if len(sides) not in (1, axes, *other_axes):
        way = "1000x3000" if axes == 2 else "200x300x400, or 1x300x400 for one slice"
        raise PorosynthError(f"the size {size!r} has {len(sides)} axes, and the model has {axes}. Try {way}.")
    return sides * axes if len(sides) == 1 else sides
