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
from porosynth.hierarchy.kernels.blocks import PLAIN, Shape
from porosynth.hierarchy.kernels.correlations import correlate, couple
from porosynth.hierarchy.kernels.draft import draft, draws_whole_blocks
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve
from porosynth.hierarchy.kernels.steer import steer, steer_euler
from porosynth.hierarchy.kernels.windows import bin_count, square
from porosynth.hierarchy.model import HierarchyModel, drafts_of, free_shares, histograms_of, layout_of
from porosynth.hierarchy.steering import Steering

# Finest first; coarser scales repeat the last. More than that lets a sparse material's pores clump.
SWEEPS = (15, 14, 17, 28, 48)

# A drafted scale gets the sweeps that make this many visits for each pixel of the sample, within bounds.
# One that is drawn cell by cell has more to correct.
VISITS_PER_PIXEL = 0.18
FEWEST_WHOLE_SWEEPS, FEWEST_CELL_SWEEPS = (3, 4, 6, 12), (7, 12, 16, 48)
MOST_DRAFT_SWEEPS = 100

# Of the windows that are not all one phase. Real rocks have from ten to hundreds of times as many.
_RARE_SPECKS = 5e-5

# Counts, targets and energies, with their copies on the host.
_BYTES_PER_BIN = 128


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
    shares = _progress_by_step(model, sweeps)
    grid = all_grey(padded_shape(model, shape), model.scales, layout_of(model), backend)
    for histogram in reversed(histograms_of(model)):
        grid, free = refine(grid, seed=seed, backend=backend), free_blocks(grid, backend)
        network, count = networks.get(grid.scale), sweeps[grid.scale]
        steering = Steering(grid, free, histograms_of(model), shape, backend, drafted=network is not None)
        if network:
            unseen = histogram.patterns == 0 if is_speckless(model) else None
            steps = anneal_draft(
                grid, free, steering, network, sweeps=count, unseen=unseen, seed=seed, backend=backend
            )
        else:
            # The start is grey by assumption only: a small image may run out before its structures do.
            # In a volume, a grey cell that should have no interface would end as a speck.
            relaxed = grid.scale == model.scales - 1 or model.axes == 3
            steps = anneal(grid, free, steering, sweeps=count, relaxed=relaxed, seed=seed, backend=backend)
        for step, _ in enumerate(steps, start=1):
            progress(shares.pop())
            if watch and step % len(free) == 0:
                watch(grid, sum(map(len, free)), steering)
    return paint(grid, shape, model.labels, backend)


def sweeps_by_scale(model: HierarchyModel, effort: float) -> list[int]:
    """A draft is always corrected at least once."""
    sweeps, fewest = [], FEWEST_WHOLE_SWEEPS if draws_whole_blocks(layout_of(model)) else FEWEST_CELL_SWEEPS
    for scale, share in enumerate(free_shares(histograms_of(model))):
        if scale in model.drafted_scales:
            affordable = min(
                VISITS_PER_PIXEL * 2 ** (model.axes * scale) / max(share, 1e-9), MOST_DRAFT_SWEEPS
            )
            sweeps.append(max(2, round(effort * max(affordable, fewest[: scale + 1][-1]))))
        else:
            sweeps.append(max(1, round(effort * SWEEPS[: scale + 1][-1])))
    return sweeps


def is_speckless(model: HierarchyModel) -> bool:
    """Whether cells that one phase surrounds are so rare, at every scale, that a sample's are artefacts.

    Only images of two phases are taken for such.
    """
    if layout_of(model) != PLAIN.at(0):
        return False
    for patterns, cells, *_ in histograms_of(model):
        ones, centre = int(square(len(cells)).places.sum()), len(cells) ** 4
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
    return tuple(side + -side % period(model) for side in shape)


def kernels_for(model: HierarchyModel) -> list[Variant]:
    """Every kernel that `synthesise` may launch."""
    layout, used = layout_of(model), []
    for scale in range(model.scales):
        kernels = [gibbs]
        if scale in model.drafted_scales:
            kernels = [draft, accept_draft, *[dissolve] * is_speckless(model)]
        if histograms_of(model)[scale].correlations is not None:
            kernels += [correlate, couple]
        used += [
            kernel.variant(**layout.at(scale).constants) for kernel in (*kernels, scans.refine, scans.count)
        ]
    paint_labels = scans.paint.variant(label_bytes=model.labels.itemsize, **layout.constants)
    return [
        *dict.fromkeys(used),
        scans.list_free.variant(**layout.at(1).constants),
        steer.variant(),
        *[steer_euler.variant()] * layout.cubes,
        paint_labels,
    ]


def working_bytes(model: HierarchyModel, shape: Shape) -> int:
    """The backend's memory beside the image: all scales' blocks, the places of free ones, and tables."""
    layout = layout_of(model)
    blocks = prod(padded_shape(model, shape)) >> layout.axes
    return _BYTES_PER_BIN * bin_count(layout.at(1)) + sum(
        (blocks >> layout.axes * scale) * round(layout.dtype.itemsize + (4 * layout.axes + 2) * share)
        for scale, share in enumerate(free_shares(histograms_of(model)))
    )


def _progress_by_step(model: HierarchyModel, sweeps: list[int]) -> list[float]:
    """The share of all the work that is done after each step, with the last step first."""
    costs = [
        share / 2 ** (model.axes * scale)
        for scale, share in enumerate(free_shares(histograms_of(model)))
        for _ in range(sweeps[scale] << model.axes)
    ]
    total = sum(costs)
    return [max(0.0, 1 - later / total) for later in accumulate(costs[:-1], initial=0.0)]
