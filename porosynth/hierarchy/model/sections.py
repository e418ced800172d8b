"""Derive the histograms of a volume from those of its 2D sections (docs/volumes.md).

A section's patterns are the volume's at scale 0. Above that, a cube is grey more often than one of its
squares, since an interface may pass through it beside the section. As in targets.py, the floats meet only
operations that round alike on every machine, and powers are taken in decimals.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Context, Decimal
from itertools import product
from math import fsum, prod

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.windows import Window, windows_of
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.tilting import as_counts, digit_fractions, tilted_table

# A section's rows lie along the first of z, y and x that it has, and its columns along the other.
PLANES = ("xy", "xz", "yz")


def from_sections(sections: Sequence[Sequence[Histogram]]) -> tuple[Histogram, ...]:
    """Return a volume's histograms, finest first, from those of a section in each of the PLANES."""
    scales = min(map(len, sections))
    histograms = []
    for scale, proportions in enumerate(_cube_fractions([section[:scales] for section in sections])):
        if scale and fsum(proportions[:-1]) < tuning.LEAST_FROZEN:
            break
        tables: dict[tuple[tuple[int, ...], tuple[int, ...]], list[NDArray[np.int64]]] = {}
        for normal, section in enumerate(sections):
            for window, counts in section[scale].by_window():
                shape = (*window.shape[:normal], 1, *window.shape[normal:])
                greyed = _greyed(window, counts, digit_fractions(window, proportions)) if scale else counts
                table = tilted_table(window, greyed, digit_fractions(window, proportions))
                tables.setdefault((shape, window.digits), []).append(table)
        layout = replace(sections[0][scale].layout, axes=3)
        patterns = [np.sum(tables[window.shape, window.digits], axis=0) for window in windows_of(layout)]
        histograms.append(Histogram(np.concatenate(patterns), as_counts(np.array(proportions)), layout))
    return tuple(histograms)


def isotropic(histogram: Histogram) -> Histogram:
    """Return an image's histogram summed over its rotations and flips."""
    tables, square = [], np.arange(9).reshape(3, 3)
    symmetries = [np.rot90(each, k).ravel() for each in (square, square.T) for k in range(4)]
    lines = [counts for window, counts in histogram.by_window() if window.places.size == 3]
    for window, counts in histogram.by_window():
        cells = (window.base,) * window.places.size
        if window.places.size == 3:
            tables.append(np.sum([line + line.reshape(cells).T.ravel() for line in lines], axis=0))
        else:
            tables.append(
                np.sum([counts.reshape(cells).transpose(symmetry).ravel() for symmetry in symmetries], axis=0)
            )
    return histogram._replace(patterns=np.concatenate(tables), correlations=None)


def elongation(finest: Histogram) -> float:
    """Return how many times more interfaces a line meets along one axis or diagonal than across it."""
    crossings = np.ones((2, 2))
    for window, counts in finest.by_window():
        if window.shape == (3, 3):
            cells = window.cells_of(np.arange(window.patterns))
            crossings += [[counts @ (cells[:, 4] != cells[:, k]) for k in pair] for pair in ((5, 7), (6, 8))]
    return float((crossings.max(axis=1) / crossings.min(axis=1)).max())


def _cube_fractions(sections: Sequence[Sequence[Histogram]]) -> list[list[float]]:
    """Return the fraction of a volume's cells that have each state, by scale.

    A cube is all one phase as often as a square that is WIDTH_RATIO times as wide.
    """
    squares = [
        [(each.cells / each.cells.sum()).tolist() for each in scale] for scale in zip(*sections, strict=True)
    ]
    phases = range(len(squares[0][0]))
    means = [[_power(prod(plane[k] for plane in scale), 1 / 3) for k in phases] for scale in squares[1:]]
    proportions = [[fsum(plane[k] for plane in squares[0]) / 3 for k in phases]]
    for scale, own in enumerate(means, start=1):
        wider = (
            means[scale]
            if scale < len(means)
            else [proportion * proportion * proportion for proportion in own]
        )
        # A cell spans 2^scale − 1 steps between pixels, and the next scale's 2^scale more.
        way = (tuning.WIDTH_RATIO - 1) * (1 - 1 / (1 << scale))
        frozen = [
            min(
                _power(own[k], 1 - way) * _power(wider[k], way),
                proportions[-1][k],
                *(each[k] for each in squares[scale]),
            )
            for k in phases
        ]
        proportions.append([*frozen, max(0, 1 - fsum(frozen))])
    return proportions


def _greyed(window: Window, counts: NDArray[np.int64], wanted: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return counts with more grey beside interfaces, part of the way to each digit's `wanted` fraction."""
    cells, grey = window.cells_of(np.arange(window.patterns)), window.base - 1
    weights, places = _greying_weights(window, cells), window.places.ravel()
    holders = [[np.flatnonzero(column == digit) for column in cells.T] for digit in range(grey)]
    start = as_counts(counts.astype(np.float64))
    whole, have, mixed = int(start.sum()) * len(places), window.digit_counts(start), np.zeros_like(start)
    for spread in tuning.GREY_SPREADS:
        table = start.copy()
        for left, digit in product(range(tuning.GREYING_STEPS, 0, -1), np.flatnonzero(have[:grey]).tolist()):
            aim = have[digit] * _power(wanted[digit] * whole / have[digit], spread)
            surplus = max(0, sum(int(table[some].sum()) for some in holders[digit]) - aim)
            weight = sum(int(table[some] @ weights[some, k]) for k, some in enumerate(holders[digit]))
            rate = surplus / left / max(1, weight)
            for k, some in enumerate(holders[digit]):
                moved = (table[some] * np.minimum(1, rate * weights[some, k])).astype(np.int64)
                table[some] -= moved
                table[some + (grey - digit) * places[k]] += moved
        mixed += table
    return mixed


def _greying_weights(window: Window, cells: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return, for each pattern and cell, its relative chance of being grey in the volume."""
    places = np.argwhere(np.ones(window.shape))
    distances = ((places[:, None] - places) ** 2).sum(axis=2)
    weights = np.select([distances == 1, distances == 2], [tuning.FACE_WEIGHT, tuning.CORNER_WEIGHT])
    by_neighbour = np.where(cells == window.base - 1, 1, tuning.OTHER_PHASE_WEIGHT)
    differs = (cells[:, :, None] != cells[:, None]) * by_neighbour[:, None]
    nearness = 32 * (differs * weights).sum(axis=2) // weights.sum(axis=1)
    return np.asarray(nearness * nearness + 1)


def _power(base: float, exponent: float) -> float:
    """Return a power that is computed in decimals, and so is the same on every machine."""
    return float(Context(prec=20).power(Decimal(base), Decimal(exponent)))
