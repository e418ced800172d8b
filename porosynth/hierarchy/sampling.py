"""Samples a hierarchy from coarse to fine (Campaigne 2012, Algorithm 6)."""

from collections.abc import Callable
from itertools import accumulate
from math import prod

import numpy as np

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.kernel import Variant
from porosynth.hierarchy.annealing import anneal, anneal_draft
from porosynth.hierarchy.grid import Grid, all_grey, free_blocks, paint, refine
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import COLOURS, places, states_at
from porosynth.hierarchy.kernels.draft import draft
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve
from porosynth.hierarchy.kernels.steer import steer
from porosynth.hierarchy.model import HierarchyModel, drafts_of, free_shares, histograms_of
from porosynth.hierarchy.steering import Steering

Shape = tuple[int, int]

# Finest first; coarser scales repeat the last. More than that lets a sparse material's pores clump.
SWEEPS = (15, 14, 17, 28, 48)

# A drafted scale gets the sweeps that make this many visits for each pixel of the sample, within bounds.
VISITS_PER_PIXEL = 0.18
FEWEST_DRAFT_SWEEPS = (3, 4, 6, 12)
MOST_DRAFT_SWEEPS = 100

# Of the windows that are not all one phase. Real rocks have from ten to hundreds of times as many.
_RARE_SPECKS = 5e-5


def synthesise(
    model: HierarchyModel,
    shape: Shape,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Callable[[float], None],
    watch: Callable[[Grid, int, Steering], None] | None = None,
) -> DeviceArray:
    """An image of the model's labels, on the backend. `watch` sees each sweep, and its number of blocks."""
    sweeps, networks = sweeps_by_scale(model, effort), drafts_of(model).networks
    shares, speckless = _progress_by_step(model, sweeps), is_speckless(model)
    grid = all_grey(padded_shape(model, shape), model.scales, backend)
    for histogram in reversed(histograms_of(model)):
        grid, free = refine(grid, seed=seed, backend=backend), free_blocks(grid, backend)
        network, count = networks.get(grid.scale), sweeps[grid.scale]
        steering = Steering(grid, free, histogram, shape, backend, drafted=network is not None)
        if network:
            unseen = histogram.patterns == 0 if speckless else None
            steps = anneal_draft(
                grid, free, steering, network, sweeps=count, unseen=unseen, seed=seed, backend=backend
            )
        else:
            # The start is grey by assumption only: a small image may run out before its structures do.
            relaxed = grid.scale == model.scales - 1
            steps = anneal(grid, free, steering, sweeps=count, relaxed=relaxed, seed=seed, backend=backend)
        for step, _ in enumerate(steps, start=1):
            progress(shares.pop())
            if watch and step % COLOURS == 0:
                watch(grid, sum(map(len, free)), steering)
    return paint(grid, shape, model.labels, backend)


def sweeps_by_scale(model: HierarchyModel, effort: float) -> list[int]:
    """A draft is always corrected at least once."""
    sweeps = []
    for scale, share in enumerate(free_shares(histograms_of(model))):
        if scale in model.drafted_scales:
            affordable = min(VISITS_PER_PIXEL * 4**scale / max(share, 1e-9), MOST_DRAFT_SWEEPS)
            sweeps.append(max(2, round(effort * max(affordable, FEWEST_DRAFT_SWEEPS[: scale + 1][-1]))))
        else:
            sweeps.append(max(1, round(effort * SWEEPS[: scale + 1][-1])))
    return sweeps


def is_speckless(model: HierarchyModel) -> bool:
    """Whether cells that one phase surrounds are so rare, at every scale, that a sample's are artefacts."""
    for patterns, cells in histograms_of(model):
        ones, centre = int(places(len(cells)).sum()), len(cells) ** 4
        specks = sum(
            patterns[phase * ones + (state - phase) * centre]
            for phase, state in np.ndindex(2, len(cells))
            if state != phase
        )
        if specks > _RARE_SPECKS * (patterns.sum() - patterns[0] - patterns[ones]):
            return False
    return True


def period(model: HierarchyModel) -> int:
    """Colours alternate, so the grid holds an even number of the all-grey cells that it starts from."""
    return 2 << model.scales


def padded_shape(model: HierarchyModel, shape: Shape) -> Shape:
    height, width = (side + -side % period(model) for side in shape)
    return height, width


def kernels_for(model: HierarchyModel) -> list[Variant]:
    """Every kernel that `synthesise` may launch."""
    drafting = (draft, accept_draft, dissolve) if is_speckless(model) else (draft, accept_draft)
    used = [
        kernel.variant(states=states_at(scale))
        for scale in range(model.scales)
        for kernel in (drafting if scale in model.drafted_scales else (gibbs,))
    ]
    by_states = [*used, *(kernel.variant(states=n) for kernel in (scans.refine, scans.count) for n in (2, 3))]
    paint_labels = scans.paint.variant(label_bytes=model.labels.itemsize)
    return [*dict.fromkeys(by_states), scans.list_free.variant(), steer.variant(), paint_labels]


def working_bytes(model: HierarchyModel, shape: Shape) -> int:
    """The backend's memory for all scales, beside the image: a byte a block, and 9 for a free one."""
    blocks = prod(padded_shape(model, shape)) // 4
    return sum(
        (blocks >> 2 * scale) * round(1 + 9 * share)
        for scale, share in enumerate(free_shares(histograms_of(model)))
    )


def _progress_by_step(model: HierarchyModel, sweeps: list[int]) -> list[float]:
    """The share of all the work that is done after each step, with the last step first."""
    costs = [
        share / 4**scale
        for scale, share in enumerate(free_shares(histograms_of(model)))
        for _ in range(COLOURS * sweeps[scale])
    ]
    total = sum(costs)
    return [max(0.0, 1 - later / total) for later in accumulate(costs[:-1], initial=0.0)]
