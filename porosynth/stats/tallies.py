"""Counts, in one tile, what the descriptors are made of.

Each count comes with the number of places where it could have been found. So tiles add up, and the edges
bias nothing: images of any sizes can be compared.
"""

from collections.abc import Iterator
from itertools import combinations
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# By name: a row of what was found, and a row of the places.
Tally: TypeAlias = dict[str, Floats]


def axis_names(ndim: int) -> str:
    return "zyx"[-ndim:]


def tally(tile: NDArray[np.uint8], phases: int, lags: NDArray[np.int64]) -> list[Tally]:
    """For each phase. `lags` rise from 0."""
    from edt import edt

    # To edt, 0 is no phase. Each cell gets its distance to the nearest one of another.
    distances = edt(tile + np.uint8(1), black_border=False)
    to_edge = _distances_to_edge(tile.shape)
    found = []
    for phase in range(phases):
        mask = tile == phase
        counts = {"cells": _pair(np.count_nonzero(mask), mask.size), "euler": _euler(mask)}
        counts |= _sizes(distances[mask & (distances <= to_edge)], mask.shape)
        for axis, name in enumerate(axis_names(mask.ndim)):
            counts[f"pairs_{name}"] = _pairs(mask, axis, lags)
            counts |= {f"{kind}_{name}": table for kind, table in _runs(mask, axis, lags)}
        found.append(counts)
    return found


def junctions(tile: NDArray[np.uint8]) -> Floats:
    """The squares of 2×2 cells, in every plane, that hold three phases or four."""
    found = places = 0
    for plane in combinations(range(tile.ndim), 2):
        cells = np.moveaxis(tile, plane, (0, 1))
        a, b, c, d = cells[:-1, :-1], cells[:-1, 1:], cells[1:, :-1], cells[1:, 1:]
        new_phases = (b != a).view(np.uint8) + ((c != a) & (c != b)) + ((d != a) & (d != b) & (d != c))
        found, places = found + int(np.count_nonzero(new_phases > 1)), places + a.size
    return _pair(found, places)


def added(first: Tally, second: Tally) -> Tally:
    total = {}
    for name in first:
        shorter, longer = sorted((first[name], second[name]), key=np.size)
        total[name] = longer + np.pad(shorter, ((0, 0), (0, longer.shape[1] - shorter.shape[1])))
    return total


def _pair(found: Any, places: Any) -> Floats:
    return np.array([np.atleast_1d(found), np.atleast_1d(places)], np.float64)


def _pairs(mask: Mask, axis: int, lags: NDArray[np.int64]) -> Floats:
    """Pairs of cells that are both of the phase."""
    side = mask.shape[axis]
    bits = np.packbits(np.ascontiguousarray(np.moveaxis(mask, axis, 0)).reshape(side, -1), axis=1)
    words = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 8))).view(np.uint64)
    both = [np.bitwise_count(words[lag:] & words[: max(0, side - lag)]).sum() for lag in lags]
    return _pair(both, np.maximum(side - lags, 0) * (mask.size // side))


def _runs(mask: Mask, axis: int, lags: NDArray[np.int64]) -> Iterator[tuple[str, Floats]]:
    """Interfaces, segments that lie within the phase, and chords whose two ends are in the tile."""
    side = mask.shape[axis]
    lines, lengths = mask.size // side, np.arange(side + 1)
    padded = np.pad(np.moveaxis(mask, axis, -1).reshape(lines, side), ((0, 0), (1, 1))).ravel()
    starts, ends = (np.flatnonzero(padded[1:] != padded[:-1]) % (side + 2)).reshape(-1, 2).T
    yield "interfaces", _pair(np.count_nonzero(starts) + np.count_nonzero(ends < side), lines * (side - 1))

    segments = np.maximum(lengths - lags[:, None], 0) @ np.bincount(ends - starts, minlength=side + 1)
    yield "segments", _pair(segments, np.maximum(side - lags, 0) * lines)

    whole = np.bincount((ends - starts)[(starts > 0) & (ends < side)], minlength=side + 1)
    yield "chords", _pair(whole, np.maximum(side - lengths - 1, 0) * lines)


def _sizes(distances: NDArray[np.float32], shape: tuple[int, ...]) -> Tally:
    """By the distance rounded up, for the cells that are no nearer to the edge than that."""
    radii, rounded = np.arange((min(shape) + 1) // 2 + 1), np.ceil(distances).astype(np.intp)
    places = np.prod([side - 2.0 * np.maximum(radii - 1, 0) for side in shape], axis=0)
    return {
        "radii": _pair(np.bincount(rounded, minlength=len(radii)), places),
        "distances": _pair(np.bincount(rounded, distances, len(radii)), places),
    }


def _distances_to_edge(shape: tuple[int, ...]) -> NDArray[np.uint16]:
    nearest = np.full((1,) * len(shape), 2**16 - 1, np.uint16)
    for along, side in zip(np.indices(shape, sparse=True), shape, strict=True):
        nearest = np.minimum(
            nearest, np.minimum(along + 1, side - along).clip(max=2**16 - 1).astype(np.uint16)
        )
    return nearest


def _euler(mask: Mask) -> Floats:
    """Cells, less the pairs, plus the squares, less the cubes, that start at each place."""
    terms = [(1, mask)]
    for axis in range(mask.ndim):
        own, next_ = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        terms = [term for sign, m in terms for term in ((sign, m[own]), (-sign, m[own] & m[next_]))]
    return _pair(sum(sign * int(np.count_nonzero(m)) for sign, m in terms), prod(terms[0][1].shape))
