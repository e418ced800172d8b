"""Compute the biases that conditioning data, control windows and couplings give to a region's free blocks."""

from functools import cached_property
from math import prod

import numpy as np

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.anneal.control_windows import ControlWindows
from porosynth.hierarchy.anneal.grid import ScaleGrid, children_of
from porosynth.hierarchy.conditioning.hard import hard_tables
from porosynth.hierarchy.conditioning.levels import Excerpt
from porosynth.hierarchy.kernels.blocks import Biases
from porosynth.hierarchy.kernels.correlations import couple
from porosynth.hierarchy.kernels.data_biases import OUTSIDE, CellData, add_hard_biases, set_soft_biases
from porosynth.hierarchy.kernels.propose import draws_whole_blocks
from porosynth.hierarchy.model.correlations import content_weights, contents
from porosynth.hierarchy.plan.regions import Region
from porosynth.hierarchy.plan.scale_plan import ScalePlan


class ConditioningData:
    """Holds, on the backend, the hard and soft data that lie under a grid's cells."""

    def __init__(self, plan: ScalePlan, grid: ScaleGrid, backend: Backend) -> None:
        self._plan, self._grid, self._backend = plan, grid.packed(), backend
        spec, cells = plan.spec, children_of(grid.places)
        self._hard = spec.hard and cell_data(spec.hard.read(cells, plan.scale), backend)
        sides = (1 << plan.scale,) * len(cells)
        self._soft = spec.soft and cell_data(spec.soft.map.read(cells, sides, spec.padded), backend)

    def biases(self, region: Region, free: DeviceArray) -> DeviceArray:
        """Return the biases that the data give to these blocks of a region, as (block, cell, state)."""
        spec, scale, layout, backend = self._plan.spec, self._plan.scale, self._plan.layout, self._backend
        biases = Biases(backend.zeros((len(free), len(layout.children), layout.states), np.int16), given=True)
        grid = self._grid
        if spec.soft and self._soft:
            soft = spec.soft.tables(scale, region.fractions, backend)
            backend.launch(set_soft_biases.variant(layout), len(free), free, grid, self._soft, soft, biases)
        if self._hard:
            in_grey = contents(region.histogram, region.fractions)[:, -1]
            looks_ahead = bool(region.drafts) and not draws_whole_blocks(layout)
            hard = hard_tables(scale, layout.axes, in_grey, looks_ahead, backend)
            backend.launch(add_hard_biases.variant(layout), len(free), free, grid, self._hard, hard, biases)
        return biases.values


def cell_data(excerpt: Excerpt, backend: Backend) -> CellData:
    """Return an excerpt of a map or of hard data as kernels take it."""
    values, places = excerpt.values, excerpt.places
    offsets = [along * prod(values.shape[axis + 2 :]) for axis, along in enumerate(places)]
    for along, inside in zip(offsets, excerpt.inside, strict=False):
        along[~inside] = OUTSIDE
    along_z = np.zeros(2 if len(places) == 2 else 0, np.int64)
    return CellData(
        backend.lend(values).view(np.uint8),
        values.itemsize,
        values[0].size,
        backend.upload(np.concatenate([along_z, *offsets])),
    )


class RegionBlocks:
    """Holds one region's free blocks, listed by colour in `free`, and their biases.

    The biases come from conditioning data and control windows, or otherwise from couplings to far blocks.
    """

    def __init__(
        self,
        plan: ScalePlan,
        region: Region,
        grid: ScaleGrid,
        free: list[DeviceArray],
        data: ConditioningData | None,
        windows: ControlWindows | None,
        backend: Backend,
    ) -> None:
        self.free, self._grid, self._windows, self._backend = free, grid, windows, backend
        self._own = data and [data.biases(region, each) for each in free]
        if plan.is_coupled:
            self._weights = backend.upload(content_weights(region.histogram, region.fractions))
        blocks = max(1, *map(len, free)) if windows or plan.is_coupled else 1
        self._biases = backend.zeros((blocks, len(free), grid.layout.states), np.int16)

    @cached_property
    def proposals(self) -> DeviceArray:
        """Return the buffer for one colour's proposals."""
        return self._backend.zeros((max(map(len, self.free)),), np.uint64)

    def biases(self, colour: int, couplings: DeviceArray | None) -> Biases:
        """Return the biases of one colour's blocks, brought up to date with the grid and the local fields."""
        free, biases = self.free[colour], Biases(self._biases, given=True)
        if couplings is not None:
            variant = couple.variant(self._grid.layout)
            self._backend.launch(
                variant, len(free), free, biases, self._grid.packed(), self._weights, couplings
            )
        elif self._own and self._windows:
            self._windows.add_local_field(free, self._own[colour], biases)
        elif self._own:
            return Biases(self._own[colour], given=True)
        else:
            return Biases(self._biases, given=False)
        return biases
