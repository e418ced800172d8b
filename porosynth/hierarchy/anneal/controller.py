"""Control one region's table of energies by feedback, so that its pattern counts reach their targets.

The energy of Campaigne 2012 (Eq. 4.4) is global, so cells that update at once would all overshoot together.
Here each pattern has an energy of its own, which makes updates local, and the histogram's error moves those
energies between one colour and the next.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.annealer import StepTables
from porosynth.hierarchy.anneal.coupling import CorrelationController
from porosynth.hierarchy.anneal.gains import gains, pattern_weight
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.anneal.targets import live_groups, starting_integrals, target_counts
from porosynth.hierarchy.kernels.blocks import runs
from porosynth.hierarchy.kernels.feedback import (
    COUNT_BITS,
    CUBE_PARTS,
    ONE,
    ControlledTable,
    Cubes,
    control_euler,
    control_histogram,
    euler_eighths,
    measure_euler,
)
from porosynth.hierarchy.kernels.scans import EVERY_REGION, count
from porosynth.hierarchy.kernels.windows import bin_count, windows_of
from porosynth.hierarchy.model.correlations import content_weights
from porosynth.hierarchy.plan.scale_plan import ScalePlan
from porosynth.hierarchy.plan.schedule import ColourStep


class HistogramController:
    """Counts one region's patterns in newly refined subdomains, and moves its energies.

    It serves `plan.regions[index]`. A pilot is aimed as if it also had the `missing` frozen blocks
    of each phase. With a proposal network the table starts flat, since it only corrects the network.
    """

    def __init__(
        self,
        plan: ScalePlan,
        index: int,
        subdomains: list[Subdomain],
        backend: Backend,
        missing: NDArray[np.int64] | None = None,
    ) -> None:
        region, layout, first = plan.regions[index], plan.layout, subdomains[0]
        self._region, self._subdomains, self._backend = region, subdomains, backend
        self._layout, self._sweep = layout, 0
        bins, colours = bin_count(layout), len(layout.children)
        free = [sum(map(len, subdomain.blocks[index].free)) for subdomain in subdomains]
        self._shards, self._energies = backend.shards(max(free) // colours), backend.zeros((bins,), np.int32)
        self._missing = np.zeros(layout.states, np.int64)
        if missing is not None:
            self._missing[: layout.phases] = missing

        settled = backend.download(self._count()).sum(axis=0).astype(np.int64)
        settled[-layout.states :] += self._missing
        groups = sum(prod(subdomain.counted) for subdomain in subdomains) + int(self._missing.sum())
        if first.numbers is not None:
            groups = int(self._states().sum()) // colours
        self._targets = target_counts(region.histogram, settled, groups)
        states = self._targets[-layout.states :]
        # A state that the scale has keeps a target above 0, since 0 would forbid it.
        states[:] = np.maximum(states - ((colours * self._missing) << COUNT_BITS), states > 0)
        rare = round(tuning.RARE_PATTERN * (live_groups(settled, groups, layout) << COUNT_BITS))
        start = np.zeros(bins, np.int32)
        if not region.drafts:
            slope = tuning.STARTING_SLOPE * pattern_weight(layout)
            start = starting_integrals(self._targets, layout, rare + 1, slope)
        # A subdomain's free cells are taken to lie as densely in its counted part as in the rest.
        cells = sum(
            colours * blocks * prod(each.counted) // prod(each.grid.blocks.shape)
            for blocks, each in zip(free, subdomains, strict=True)
        )
        self._device_targets, self._free_cells = backend.upload(self._targets), max(tuning.FEW_CELLS, cells)
        self._integrals, self._cushion = backend.upload(start), rare + (1 << COUNT_BITS) // 2
        self._controls_euler = bool(layout.cubes) and plan.scale == 0
        if self._controls_euler:
            firsts = [window.start for window in windows_of(layout) if window.shape == (2, 2, 2)]
            self._cubes = Cubes(
                backend.upload(np.array(firsts, np.int64)),
                backend.upload(euler_eighths()),
                backend.zeros((len(firsts), CUBE_PARTS, 2), np.int64),
            )
            self._euler_integrals = [backend.zeros((len(firsts), 2), np.int32) for _ in range(2)]
        self._coupling = None
        if plan.is_coupled and region.histogram.correlations is not None:
            weights = content_weights(region.histogram, region.fractions)
            self._coupling = CorrelationController(
                first.grid, region.histogram.correlations, weights, first.counted, backend
            )

    def tables_for(self, step: ColourStep) -> StepTables:
        """Apply the feedback and return the tables for a step. Sweep 0 has no cells to judge yet."""
        if step.sweep != self._sweep:
            self._sweep = step.sweep
            if self._coupling:
                self._coupling.measure(step.sweeps)
            self._recount()
        if step.sweep:
            self._move_energies(step)
        couplings = self._coupling.couplings if self._coupling else None
        return StepTables(self._energies, couplings, self._counts)

    def state_counts(self) -> NDArray[np.int64]:
        """Return how many cells have each state, including those of the missing blocks."""
        self._recount()
        return self._states()

    def largest_error(self) -> float:
        """Return the largest error in a state's fraction of the cells."""
        found, colours = self._states(), len(self._layout.children)
        errors = found - colours * self._missing - self._targets[-self._layout.states :] / (1 << COUNT_BITS)
        return float(abs(errors).max() / max(1, found.sum()))

    def pattern_frequencies(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each pattern's frequency among the windows that are not frozen, and its target."""
        counts = self._backend.download(self._counts).sum(axis=0).view(np.int64)
        windows = windows_of(self._layout)
        found, wanted = (
            np.concatenate([window.by_alignment(bins).sum(axis=0) for window in windows])
            for bins in (counts, self._targets)
        )
        return found / max(1, found.sum()), wanted / max(1, wanted.sum())

    def _move_energies(self, step: ColourStep) -> None:
        launch, bins = self._backend.launch, len(self._targets)
        table = ControlledTable(
            self._counts, self._shards, self._device_targets, self._free_cells, self._energies
        )
        now = gains(step.sweep, step.sweeps, self._layout, step.drafted, self._free_cells)
        patterns = bins - self._layout.states
        launch(control_histogram.variant(), bins, table, now, patterns, self._cushion, self._integrals)
        if self._controls_euler:
            integral, proportional = tuning.DRAFT_EULER_GAINS if self._region.drafts else tuning.EULER_GAINS
            parts, (old, new) = len(self._cubes.firsts) * CUBE_PARTS, self._euler_integrals
            launch(measure_euler.variant(), parts, table, self._cubes, bins)
            launch(
                control_euler.variant(),
                parts,
                table,
                self._cubes,
                integral * ONE,
                proportional * ONE,
                old,
                new,
            )
            self._euler_integrals = [new, old]

    def _states(self) -> NDArray[np.int64]:
        counts = self._backend.download(self._counts[:, -self._layout.states :])
        return np.asarray(counts.sum(axis=0).view(np.int64) + len(self._layout.children) * self._missing)

    def _recount(self) -> None:
        """Count afresh if there are several regions, since each changes windows that its neighbours count."""
        if self._subdomains[0].numbers is not None:
            self._count()

    def _count(self) -> DeviceArray:
        """Count the patterns and states afresh, and return the counts of the windows that are frozen."""
        shape = (self._shards, bin_count(self._layout))
        self._counts, settled = self._backend.zeros(shape, np.uint64), self._backend.zeros(shape, np.uint64)
        for subdomain in self._subdomains:
            numbers, own = subdomain.numbers, self._region.number
            if numbers is None:
                numbers, own = self._backend.zeros((1,), np.uint8), EVERY_REGION
            variant, items = count.variant(self._layout), runs(subdomain.counted)
            grid = subdomain.grid.packed(subdomain.counted)
            self._backend.launch(variant, items, grid, numbers, own, self._counts, settled, self._shards)
        return settled
