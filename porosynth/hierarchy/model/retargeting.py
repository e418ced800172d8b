"""Derive the histograms of the same material with other fractions of its phases.

The material is taken for a smooth random field above a threshold, and the threshold is moved. So the chance
that any region is all one phase moves by one step on the normal scale. The normal distribution's values are
rounded, so that no library's last bit reaches the sample.
"""

from collections.abc import Sequence
from math import fsum
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.model.correlations import contents
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.tilting import TOTAL, as_counts, digit_fractions, tilted_table


def retargeted(histogram: Histogram, old: Sequence[float], new: Sequence[float]) -> Histogram:
    """Return one scale's histogram when the phases' fractions go from `old` to `new`."""
    layout, proportions = histogram.layout, list(new)
    if layout.states > layout.phases:
        proportions = _moved_states(histogram, np.array(old), np.array(new))
    cells = as_counts(np.array(proportions))
    if max(abs(np.subtract(old, new))) < tuning.SLIGHT_CHANGE:
        return histogram._replace(cells=cells)

    tables, padding = [], [0.0] * (layout.states - layout.phases)
    for window, counts in histogram.by_window():
        before, after = (digit_fractions(window, [*each, *padding]) for each in (old, new))
        # Windows of one phase move as regions do. Those with an interface make up the rest of each digit.
        phases = range(window.base - len(padding))
        pure = np.array(phases) * window.places.sum()
        mixed, rest = counts.copy(), digit_fractions(window, proportions)
        moved = [min(rest[k], _moved(counts[pure[k]] / counts.sum(), before[k], after[k])) for k in phases]
        mixed[pure], rest[phases] = 0, rest[phases] - moved
        if not (mixed.any() and rest.any()):
            tables.append(counts)
            continue
        table = np.rint(tilted_table(window, mixed, rest / fsum(rest)) * fsum(rest)).astype(np.int64)
        table[pure] = np.rint(np.array(moved) * TOTAL)
        tables.append(table)
    return histogram._replace(patterns=np.concatenate(tables), cells=cells)


def _moved_states(histogram: Histogram, old: NDArray[np.float64], new: NDArray[np.float64]) -> list[float]:
    """Return the states' new fractions.

    The frozen cells must hold what the grey ones do not. A thin band of grey keeps its contents.
    """
    *frozen, grey = (histogram.cells / histogram.cells.sum()).tolist()
    moved = np.array([_moved(*each) for each in zip(frozen, old, new, strict=True)])
    in_grey = contents(histogram, old)[:, -1] + (new - old) * grey * grey
    lacking = new - moved - in_grey * max(0, 1 - fsum(moved))
    proportions = (moved + (lacking * (1 - grey)).clip(-moved / 4, moved / 4)).tolist()
    return [*proportions, max(0, 1 - fsum(proportions))]


def _moved(chance: float, old: float, new: float) -> float:
    """Return the chance that a region is all one phase, once its fraction goes from `old` to `new`."""
    if chance * new == 0:
        return 0
    normal = NormalDist()
    start, before, after = (normal.inv_cdf(min(max(each, 1e-12), 1 - 1e-12)) for each in (chance, old, new))
    return round(normal.cdf(start + after - before), 9)
