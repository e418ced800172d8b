"""Update a scale's free blocks under given energy tables, by Gibbs sampling or by a network's proposals."""

from bisect import bisect
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.kernels.blocks import Biases, BlockStream
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import (
    accept_proposals,
    despeckle,
    despeckling_table,
    place_proposals,
    remove_specks,
)
from porosynth.hierarchy.kernels.propose import NetworkTables, draws_whole_blocks, propose
from porosynth.hierarchy.kernels.windows import bin_count
from porosynth.hierarchy.model.correlations import correlations_shape
from porosynth.hierarchy.model.hierarchy import is_speckless
from porosynth.hierarchy.model.network import (
    first_table,
    hidden_table,
    output_table,
    undrawn_neighbours,
    used_pairs,
    usual_blocks,
)
from porosynth.hierarchy.plan.regions import Region
from porosynth.hierarchy.plan.scale_plan import ScalePlan
from porosynth.hierarchy.plan.schedule import ColourStep

# Multiples of the golden ratio spread evenly over the unit interval, however few they are.
_GOLDEN = 0.6180339887


class StepTables(NamedTuple):
    """Holds the energies and couplings under which one region takes a step, and its counts."""

    energies: DeviceArray
    couplings: DeviceArray | None
    counts: DeviceArray


class ScaleAnnealer:
    """Takes the steps of one scale. It does no feedback, so it also serves to replay a recording."""

    def __init__(self, plan: ScalePlan, backend: Backend) -> None:
        self._plan, self._backend = plan, backend
        self._proposers = [_Proposer(plan, region, backend) for region in plan.regions]
        self._despeckles = all(map(is_speckless, plan.spec.models))
        # A relaxed block may become all one phase. The coarsest scale's parents are grey only by assumption,
        # and in a volume a grey cell that should have no interface would otherwise end as a speck.
        self._relaxed = plan.scale == plan.spec.scales - 1 or plan.layout.axes == 3

    def take(self, step: ColourStep, subdomain: Subdomain, tables: Mapping[int, StepTables]) -> None:
        """Update one colour in every region of `tables`. All proposals are drawn before any is accepted.

        A network's first pass accepts them all, and leaves the counts to be made after it.
        """
        if subdomain.control_windows:
            subdomain.control_windows.measure(step.sweep)
        launch, layout = self._backend.launch, self._plan.layout
        grid = subdomain.grid.packed(subdomain.counted)
        # A network also draws in sweep 0, whose random numbers the random start has already used.
        sweep = step.sweep + 1 if step.drafted else step.sweep
        stream = BlockStream(subdomain.places, self._plan.seed, self._plan.scale, sweep)
        work = [
            (region, free, subdomain.blocks[region].biases(step.colour, table.couplings))
            for region, table in tables.items()
            if len(free := subdomain.blocks[region].free[step.colour])
        ]
        if not step.drafted:
            for region, free, biases in work:
                energies, _, counts = tables[region]
                update, relaxed = gibbs.variant(layout), self._relaxed
                launch(update, len(free), free, biases, grid, stream, energies, counts, len(counts), relaxed)
                self._remove_specks(step, subdomain, free, biases, counts)
            return
        for region, free, biases in work:
            network, proposals = self._proposers[region].network(step), subdomain.blocks[region].proposals
            launch(propose.variant(layout), len(free), free, biases, grid, stream, network, proposals)
        for region, free, biases in work:
            (energies, _, counts), proposals = tables[region], subdomain.blocks[region].proposals
            items, shards = len(free), len(counts)
            if not step.sweep:
                launch(place_proposals.variant(layout), items, free, proposals, grid)
                continue
            launch(accept_proposals.variant(layout), items, free, proposals, grid, energies, counts, shards)
            # In the later half, a block takes the phase around it if that leaves fewer unseen patterns.
            if self._despeckles and 2 * step.sweep > step.sweeps:
                unseen = self._proposers[region].unseen_energies
                launch(despeckle.variant(layout), items, free, biases, grid, unseen, counts, shards)
            self._remove_specks(step, subdomain, free, biases, counts)

    def flat_tables(self) -> StepTables:
        """Return tables that favour no pattern, for the steps that come before any feedback."""
        far = correlations_shape(self._plan.layout)
        couplings = self._backend.zeros(far, np.int32) if self._plan.is_coupled else None
        return StepTables(self._zeros, couplings, self._backend.zeros((1, 1), np.uint64))

    def _remove_specks(
        self, step: ColourStep, subdomain: Subdomain, free: DeviceArray, biases: Biases, counts: DeviceArray
    ) -> None:
        """In a volume's last sweeps, remove the specks of the phases that have none in the material."""
        phases = sum(1 << phase for phase in self._plan.spec.speckless_phases)
        if phases and self._plan.scale == 0 and step.sweep > max(0, step.sweeps - tuning.SPECKLESS_SWEEPS):
            kernel, grid = remove_specks.variant(self._plan.layout), subdomain.grid.packed(subdomain.counted)
            self._backend.launch(
                kernel, len(free), free, biases, grid, phases, self._zeros, counts, len(counts)
            )

    @cached_property
    def _zeros(self) -> DeviceArray:
        return self._backend.zeros((bin_count(self._plan.layout),), np.int32)


def with_blocks(subdomain: Subdomain, regions: Iterable[int], colour: int) -> list[int]:
    """Return those of the `regions` that have free blocks of this colour."""
    return [region for region in regions if len(subdomain.blocks[region].free[colour])]


class _Proposer:
    """Holds one region's proposal networks as the kernel's tables, which are made when first used."""

    def __init__(self, plan: ScalePlan, region: Region, backend: Backend) -> None:
        self._region, self._layout, self._backend = region, plan.layout, backend
        # Rare blocks are left out only if no bias may call for them.
        is_biased = plan.spec.has_maps or plan.control_window or plan.is_coupled
        self._usual = None
        if region.drafts and draws_whole_blocks(plan.layout) and not is_biased:
            self._usual = usual_blocks(region.histogram.patterns, plan.layout)
        self._heat, self._outputs = -1.0, list[DeviceArray]()

    def network(self, step: ColourStep) -> NetworkTables:
        """Return the network that proposes in this step, at the step's temperature.

        In a mixture the models' networks alternate, each as often as its weight says.
        """
        (proportions, networks), layout = zip(*self._region.drafts, strict=True), self._layout
        is_heated = step.sweep and (step.sweeps >= tuning.LONG_CORRECTION or not draws_whole_blocks(layout))
        heat = tuning.HEAT * max(0, 1 - step.sweep / step.sweeps / tuning.HEATED_FRACTION) if is_heated else 0
        if heat != self._heat:
            absent = np.flatnonzero(self._region.histogram.cells == 0).tolist()
            tables = (output_table(each, layout, 1 + heat, absent, self._usual) for each in networks)
            self._heat, self._outputs = heat, list(map(self._backend.upload, tables))
        undrawn = [] if step.sweep else np.flatnonzero(undrawn_neighbours(step.colour, layout.axes)).tolist()
        chosen = bisect(list(accumulate(proportions[:-1])), step.number * _GOLDEN % 1)
        (sums, hidden, used), output = self._layers[chosen], self._outputs[chosen]
        return NetworkTables(sums, hidden, output, sum(1 << k for k in undrawn), used, len(output))

    @cached_property
    def unseen_energies(self) -> DeviceArray:
        """Return the table with which `despeckle` removes patterns that the training image lacks."""
        unseen = self._region.histogram.patterns == 0
        return self._backend.upload(despeckling_table(unseen, self._layout.states))

    @cached_property
    def _layers(self) -> list[tuple[DeviceArray, DeviceArray, int]]:
        """Return each network's first and hidden tables, and the pairs of hidden units that it uses."""
        upload, layout = self._backend.upload, self._layout
        return [
            (upload(first_table(each, layout)), upload(hidden_table(each, layout)), used_pairs(each))
            for _, each in self._region.drafts
        ]
