"""Finds the rotations and flips that leave a material's statistics as they are."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import states_at, window_patterns
from porosynth.hierarchy.training import coarsen

Turn = Callable[[NDArray[Any]], NDArray[Any]]

TURNS: dict[str, Turn] = {
    "rotate 180": lambda cells: cells[::-1, ::-1],
    "flip x": lambda cells: cells[:, ::-1],
    "flip y": lambda cells: cells[::-1],
    "rotate 90": np.rot90,
    "rotate 270": lambda cells: np.rot90(cells, 3),
    "flip diagonal": lambda cells: cells.swapaxes(0, 1),
    "flip antidiagonal": lambda cells: cells[::-1, ::-1].swapaxes(0, 1),
}

# An image is cut into this many parts a side, and no more than this much of each is read.
_PARTS, _LARGEST_PART = 5, 512
_SCALES = 4

# In standard deviations. All parts in full agreement would give 17.
_SIGNIFICANT = 5.0


def find_symmetries(images: Sequence[NDArray[np.uint8]]) -> tuple[str, ...]:
    """The names of the turns under which the patterns do not change alike in all parts of the images.

    So the scatter between the parts is the measure of chance. Slices of one rock resemble each other, and
    the same part of all of them counts as one.
    """
    counts = [np.zeros((_PARTS**2, states_at(scale) ** 9)) for scale in range(_SCALES)]
    for image in images:
        parts = (
            part for band in np.array_split(image, _PARTS) for part in np.array_split(band, _PARTS, axis=1)
        )
        for number, part in enumerate(parts):
            level = part[:_LARGEST_PART, :_LARGEST_PART]
            for scale, table in enumerate(counts):
                if min(level.shape) <= 2 << scale:
                    break
                patterns = window_patterns(level, states_at(scale), 1 << scale)
                table[number] += np.bincount(patterns.ravel(), minlength=table.shape[1])
                level = coarsen(level, 1 << scale)
    return tuple(
        name
        for name, turn in TURNS.items()
        if all(_asymmetry(table, states_at(scale), turn) < _SIGNIFICANT for scale, table in enumerate(counts))
    )


def _asymmetry(counts: NDArray[np.float64], states: int, turn: Turn) -> float:
    """The agreement between the parts' changes, over its deviation if each change had a random sign."""
    # A table has an axis for each cell of the window, the last cell first.
    cells = turn(np.arange(9).reshape(3, 3)).ravel()
    images = np.arange(states**9).reshape((states,) * 9).transpose(8 - cells[::-1]).ravel()
    seen = counts.sum(axis=0) > 0
    seen |= seen[images]
    counts, turned = counts[:, seen], counts[:, images[seen]]
    changes, totals = counts - turned, (counts + turned).sum(axis=0)
    # Rare patterns count for less than in χ², where their noise would hide what the common ones show.
    changes /= np.sqrt(totals + 0.01 * totals[changes.any(axis=0)].sum() + 1)
    products = (changes @ changes.T)[np.triu_indices(len(counts), 1)]
    return float(products.sum() / np.sqrt((products**2).sum() + 1e-30))
