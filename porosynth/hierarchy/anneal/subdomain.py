"""Prepare the part of a scale that is annealed: its whole grid, a pilot's window, or a tile with its halo."""

import numpy as np

from porosynth.backends.base import Backend
from porosynth.hierarchy.anneal.biasing import ConditioningData, RegionBlocks
from porosynth.hierarchy.anneal.control_windows import ControlWindows
from porosynth.hierarchy.anneal.grid import ScaleGrid, free_blocks, refine
from porosynth.hierarchy.kernels.blocks import Shape, axis_table
from porosynth.hierarchy.plan.scale_plan import ScalePlan


class Subdomain:
    """Holds the children of `parent`. The feedback sees the `counted` blocks at the origin.

    `blocks` has each region's free blocks. `numbers` has the region of each counted block, if there are
    several.
    """

    def __init__(self, plan: ScalePlan, parent: ScaleGrid, counted: Shape, backend: Backend) -> None:
        is_drafted = all(region.drafts for region in plan.regions)
        grid = refine(parent, seed=None if is_drafted else plan.seed, backend=backend)
        self.grid, self.counted = grid, counted
        self.places = backend.upload(axis_table(grid.places))
        numbers = plan.region_map.under(plan.spec, plan.scale, grid.places)
        free, sides = free_blocks(parent, backend), plan.control_window
        self.control_windows = ControlWindows(plan, sides, grid, numbers, backend) if sides else None
        self.numbers, lists = None, [free]
        if numbers is not None:
            blocks = [backend.download(each) for each in free]
            by_colour = [(each, numbers[tuple(each.T)]) for each in blocks]
            lists = [
                [backend.upload(at[owner == region.number]) for at, owner in by_colour]
                for region in plan.regions
            ]
            self.numbers = backend.upload(np.ascontiguousarray(numbers[tuple(map(slice, counted))]))
        is_biased = plan.spec.hard or plan.spec.soft or self.control_windows
        data = ConditioningData(plan, grid, backend) if is_biased else None
        self.blocks = [
            RegionBlocks(plan, region, grid, own, data, self.control_windows, backend)
            for region, own in zip(plan.regions, lists, strict=True)
        ]
