"""Anneal by a frozen-state hierarchy (Algorithm 6), a binary one (Algorithm 5), or at one flat scale."""

from typing import NamedTuple

import numpy as np

from porosynth.hierarchy.kernels.blocks import PLAIN
from porosynth.hierarchy.learn.histograms import coarsen
from porosynth.progress import Progress, shared_out
from porosynth.thesis.annealer import SUPERCRITICAL, MaskedGrid, Method, SequentialAnnealer
from porosynth.thesis.statistics import Cells

HIERARCHIES = ("frozen", "binary", "flat")

# Each sweep multiplies the temperature by these factors, at the coarsest and the finest scale (section 5.1).
COOLING = (0.99975, 0.992)

# A binary hierarchy starts its finer scales at this temperature, in the units of `SUPERCRITICAL`. It
# freezes no cell, so a higher one would destroy the structure that a scale inherits.
_REHEAT = 0.1

# At the coarsest scale, the training image and the sample keep at least this many cells a side.
_MIN_SIDE = 8


class AnnealingPlan(NamedTuple):
    """A plan names the hierarchy, method and cooling. The finest `relaxed` scales drop the grey rule."""

    hierarchy: str
    method: Method
    cooling: tuple[float, float]
    relaxed: int


def training_levels(image: Cells, hierarchy: str, shape: tuple[int, int]) -> list[MaskedGrid]:
    """Return the training image at each scale that a sample of this shape needs, finest first.

    At the coarsest scale every cell is free.
    """
    levels: list[MaskedGrid] = []
    while hierarchy != "flat" and min(*image.shape, min(shape) >> len(levels)) >= 2 * _MIN_SIDE:
        even = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
        parents = coarsen(even, 1)[::2, ::2] if hierarchy == "frozen" else _majority(even)
        if (parents == parents[0, 0]).all():
            break
        free = _refined(parents) == PLAIN.grey if hierarchy == "frozen" else np.ones(even.shape, np.bool_)
        levels.append(MaskedGrid(even, free))
        image = parents
    return [*levels, MaskedGrid(image, np.ones(image.shape, np.bool_))]


def padded_sides(levels: list[MaskedGrid], shape: tuple[int, int]) -> list[int]:
    """Return the sides of the grid to anneal: `shape`, rounded up to whole blocks of the coarsest scale."""
    cell = 2 ** (len(levels) - 1)
    block = 2 * cell
    return [max(_MIN_SIDE * cell, -(-side // block) * block) for side in shape]


def anneal_levels(
    levels: list[MaskedGrid], shape: tuple[int, int], plan: AnnealingPlan, seed: int, progress: Progress
) -> Cells:
    """Anneal a sample from the coarsest scale to the finest, and return it cropped to `shape`."""
    top, frozen = len(levels) - 1, plan.hierarchy == "frozen"
    decays = np.linspace(*plan.cooling[::-1], len(levels))
    costs = [level.free.mean() / 4**scale / (1 - decays[scale]) for scale, level in enumerate(levels)]
    cells = np.full([side >> (top + 1) for side in padded_sides(levels, shape)], PLAIN.grey, np.uint8)
    scales = range(top, -1, -1)
    for scale, report in zip(scales, shared_out(progress, costs[::-1]), strict=True):
        cells = _refined(cells)
        unset = cells == PLAIN.grey
        # A chequerboard is a valid start under any grey parent. The first sweeps randomise it.
        cells[unset] = (np.indices(cells.shape).sum(axis=0) % 2)[unset]
        sample = MaskedGrid(cells, unset if frozen else np.ones_like(unset))
        states = PLAIN.at(scale).states if frozen else 2
        grey_rule = frozen and plan.relaxed <= scale < top
        annealer = SequentialAnnealer(
            sample, levels[scale], states, plan.method, grey_rule=grey_rule, seed=seed, scale=scale
        )

        annealer.cool(SUPERCRITICAL if frozen or scale == top else _REHEAT, decays[scale], report)
    return cells[: shape[0], : shape[1]]


def _refined(cells: Cells) -> Cells:
    """Split every cell into 2×2 children with its state."""
    return cells.repeat(2, axis=0).repeat(2, axis=1)


def _majority(cells: Cells) -> Cells:
    """Return the majority phase of each 2×2 block. The block's first cell breaks a tie."""
    votes = 2 * cells[::2, ::2] + cells[::2, 1::2] + cells[1::2, ::2] + cells[1::2, 1::2]
    return (votes > 2).astype(np.uint8)
