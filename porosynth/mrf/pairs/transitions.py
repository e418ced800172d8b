"""Reads the lines of a map along one lag as Markov chains, with gaps where cells are unknown."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from porosynth.mrf.kernels.lattice import Ints
from porosynth.mrf.observed import HardData, occurrences


class Transitions(NamedTuple):
    """``counts[k, s, t]`` times, the next observation after s was t, ``gaps[k]`` steps on. ``gaps[0]`` is 1.

    ``firsts[s]`` lines begin with class s.
    """

    gaps: Ints
    counts: Ints
    firsts: Ints


def transitions_along(lag: Ints, maps: Sequence[HardData], classes: int) -> Transitions:
    codes, numbers, cells = [np.array([classes**2])], [np.array([0])], np.zeros(classes, np.int64)
    for observed in maps:
        found, number = (_adjacent if observed.known.all() else _gapped)(observed, lag, classes)
        codes.append(found)
        numbers.append(number)
        cells += occurrences(observed.facies[observed.known], classes)
    gap, pair = np.divmod(np.concatenate(codes), classes**2)
    gaps, row = np.unique(gap, return_inverse=True)
    counts = np.zeros((len(gaps), classes, classes), np.int64)
    np.add.at(counts, (row, *np.divmod(pair, classes)), np.concatenate(numbers))
    return Transitions(gaps, counts, cells - counts.sum(axis=(0, 1)))


def _adjacent(observed: HardData, lag: Ints, classes: int) -> tuple[Ints, Ints]:
    """Codes of gap and pair, and how often each occurs. A complete map needs no sorting."""
    grid = observed.facies
    before, after = (
        grid[
            tuple(
                slice(max(0, -step), max(0, side - step)) for step, side in zip(way, grid.shape, strict=True)
            )
        ]
        for way in (lag, -lag)
    )
    pairs = before * np.uint16(classes) + after
    return classes**2 + np.arange(classes**2), occurrences(pairs.ravel(), classes**2)


def _gapped(observed: HardData, lag: Ints, classes: int) -> tuple[Ints, Ints]:
    where, axis = np.nonzero(observed.known), np.flatnonzero(lag)[0]
    steps = where[axis] // lag[axis]
    # A line is named by where it crosses the start of that axis.
    line = np.zeros(len(steps), np.int64)
    for along, step in zip(where, lag, strict=True):
        crossing = along - steps * step
        line = line * (crossing.max(initial=0) - crossing.min(initial=0) + 1) + crossing
    order = line.argsort(stable=True)
    held, joined = observed.facies[where][order].astype(np.int64), np.diff(line[order]) == 0
    codes = (np.diff(steps[order]) * classes + held[:-1]) * classes + held[1:]
    return np.unique(codes[joined], return_counts=True)
