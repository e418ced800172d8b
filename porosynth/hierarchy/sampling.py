"""Samples a hierarchy from coarse to fine (Campaigne 2012, Algorithm 6)."""

from collections.abc import Callable
from itertools import accumulate
from math import prod

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.kernel import Variant
from porosynth.hierarchy.annealing import anneal
from porosynth.hierarchy.grid import all_grey, free_blocks, paint, refine
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import COLOURS, GREY
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.steer import steer
from porosynth.hierarchy.model import HierarchyModel, histograms_of

Shape = tuple[int, int]

# Finest first; coarser scales repeat the last. More than that lets a sparse material's pores clump.
SWEEPS = (15, 14, 17, 28, 48)


def synthesise(
    model: HierarchyModel,
    shape: Shape,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Callable[[float], None],
) -> DeviceArray:
    """An image of the model's labels, on the backend."""
    sweeps = [max(1, round(effort * SWEEPS[min(scale, len(SWEEPS) - 1)])) for scale in range(model.scales)]
    shares = _progress_by_step(model, sweeps)
    grid = all_grey(padded_shape(model, shape), model.scales, backend)
    for histogram in reversed(histograms_of(model)):
        grid, free = refine(grid, seed=seed, backend=backend), free_blocks(grid, backend)
        anneal(
            grid,
            free,
            histogram,
            crop=shape,
            sweeps=sweeps[grid.scale],
            # The start is grey by assumption only: a small image may run out before its structures do.
            relaxed=grid.scale == model.scales - 1,
            seed=seed,
            backend=backend,
            advance=lambda: progress(shares.pop()),
        )
    return paint(grid, shape, model.labels, backend)


def period(model: HierarchyModel) -> int:
    """Colours alternate, so the grid holds an even number of the all-grey cells that it starts from."""
    return 2 << model.scales


def padded_shape(model: HierarchyModel, shape: Shape) -> Shape:
    height, width = (side + -side % period(model) for side in shape)
    return height, width


def kernels_for(model: HierarchyModel) -> list[Variant]:
    """Every kernel that `synthesise` may launch."""
    by_states = [kernel.variant(states=n) for kernel in (gibbs, scans.refine, scans.count) for n in (2, 3)]
    paint_labels = scans.paint.variant(label_bytes=model.labels.itemsize)
    return [*by_states, scans.list_free.variant(), steer.variant(), paint_labels]


def working_bytes(model: HierarchyModel, shape: Shape) -> int:
    """The backend's memory for all scales, beside the image: a byte a block, and 8 for a free one."""
    blocks = prod(padded_shape(model, shape)) // 4
    return sum((blocks >> 2 * scale) * round(1 + 8 * share) for scale, share in enumerate(free_shares(model)))


def free_shares(model: HierarchyModel) -> list[float]:
    """The expected share of each scale's cells that have a grey parent."""
    return [float(cells[GREY] / cells.sum()) for _, cells in histograms_of(model)[1:]] + [1.0]


def _progress_by_step(model: HierarchyModel, sweeps: list[int]) -> list[float]:
    """The share of all the work that is done after each step, with the last step first."""
    costs = [
        share / 4**scale
        for scale, share in enumerate(free_shares(model))
        for _ in range(COLOURS * sweeps[scale])
    ]
    total = sum(costs)
    return [max(0.0, 1 - later / total) for later in accumulate(costs[:-1], initial=0.0)]
