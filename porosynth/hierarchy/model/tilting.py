"""Change a histogram as little as possible, so that its states have other fractions.

As in anneal/targets.py, the floats meet only operations that round alike on every machine.
"""

from collections.abc import Sequence
from math import fsum

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.windows import Window

# This is the sum of a table that is computed rather than counted.
TOTAL = 1 << 36


def digit_fractions(window: Window, proportions: Sequence[float]) -> NDArray[np.float64]:
    """Return the fraction of a window's cells that have each digit, from the fractions of the states."""
    return np.array(
        [fsum(np.compress(np.equal(window.digits, digit), proportions)) for digit in range(window.base)]
    )


def as_counts(weights: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return whole counts in proportion to the weights, which sum to about TOTAL."""
    return np.asarray(np.rint(weights * (TOTAL / fsum(weights))), np.int64)


def tilted_table(window: Window, counts: NDArray[np.int64], wanted: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the nearest table whose digits have the `wanted` fractions (Csiszár 1975).

    Each pattern's count is multiplied by a factor for each of its cells' digits.
    """
    seen = np.flatnonzero(counts)
    # Patterns with the same digits, in any order, get the same factor.
    kinds, kind_of = np.unique(np.sort(window.cells_of(seen), axis=1), axis=0, return_inverse=True)
    totals = np.zeros(len(kinds), np.int64)
    np.add.at(totals, kind_of.ravel(), counts[seen])
    tallies = np.array([(kinds == digit).sum(axis=1) for digit in range(window.base)])

    factors = np.ones(window.base)
    for _ in range(tuning.MOST_TILTING_STEPS):
        gains = np.ones(len(kinds))
        for digits in kinds.T:
            gains *= factors[digits]
        found = np.array([fsum(row) for row in (tallies * (gains * totals)).tolist()])
        ratios = np.where(found > 0, wanted * fsum(found) / np.maximum(found, 1e-100), 1)
        if abs(ratios - 1).max() < tuning.TILTING_TOLERANCE:
            break
        # Take the eighth root, since a factor acts through up to nine cells at once.
        factors = (factors * np.sqrt(np.sqrt(np.sqrt(ratios)))).clip(
            1 / tuning.LARGEST_TILT, tuning.LARGEST_TILT
        )
    weights = np.zeros(len(counts))
    weights[seen] = counts[seen] * gains[kind_of.ravel()]
    return as_counts(weights)
