"""A table of energies for one zone of a scale, and the feedback that steers its counts to the target.

The energy of Campaigne 2012 (Eq. 4.4) is global, so cells that update at once would all overshoot
together. Here each pattern has an energy of its own, which makes updates local, and the histogram's
error moves those energies between one colour and the next.
"""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.biasing import Biasing
from porosynth.hierarchy.gains import STARTING_SLOPE, euler_gains, gains, pattern_weight
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import Shape, runs
from porosynth.hierarchy.kernels.scans import EVERY_ZONE, count
from porosynth.hierarchy.kernels.steer import COUNT_BITS, euler_eighths, steer, steer_euler
from porosynth.hierarchy.kernels.windows import bin_count, windows_of
from porosynth.hierarchy.targets import live_groups, starting_integrals, target_counts
from porosynth.hierarchy.zones import Zone

# Patterns with less than this share of the windows count as rare.
RARE = 1e-5

# A state's error is measured against at least this many cells. With fewer, one cell would swing it.
FEW_CELLS = 64


class Steering:
    """Counts the zone's part of the `counted` blocks of a grid whose free blocks have just been made.

    `numbers` has each of those blocks' zone, if there are several. A drafted zone's table starts flat, since
    it only corrects the draft. `arguments` are for the kernels that change blocks.
    """

    def __init__(
        self,
        grid: Grid,
        zone: Zone,
        biasing: Biasing,
        counted: Shape,
        numbers: DeviceArray | None,
        backend: Backend,
    ) -> None:
        self.zone, self.biasing, self._sweep = zone, biasing, 0
        self._backend, self._layout, self._counted = backend, (layout := grid.layout), counted
        self._zones = {"zones": backend.zeros((1,), np.uint8), "zone": EVERY_ZONE}
        if numbers is not None:
            self._zones = {"zones": numbers, "zone": zone.number}
        bins, free_count, colours = bin_count(layout), sum(map(len, biasing.free)), len(layout.children)
        self._region = grid.region(counted)
        self._table = {
            "shards": backend.shards(free_count // colours),
            "energies": backend.zeros((bins,), np.int32),
        }

        settled = backend.download(self._count()).sum(axis=0).astype(np.int64)
        groups = prod(counted) if numbers is None else int(self._states().sum()) // colours
        self._targets = target_counts(zone.histogram, settled, groups)
        rare = round(RARE * (live_groups(settled, groups, layout) << COUNT_BITS))
        start = np.zeros(bins, np.int32)
        if not zone.drafts:
            start = starting_integrals(
                self._targets, layout, rare + 1, STARTING_SLOPE * pattern_weight(layout)
            )
        self._aims = {
            "targets": backend.upload(self._targets),
            "free_cells": max(FEW_CELLS, colours * free_count * prod(counted) // prod(grid.blocks.shape)),
        }
        self._controller = {
            "patterns": bins - layout.states,
            "integrals": backend.upload(start),
            "cushion": rare + (1 << COUNT_BITS) // 2,
        }
        self._euler: dict[str, Any] = {}
        if layout.cubes and not grid.scale:
            firsts = [window.start for window in windows_of(layout) if window.shape == (2, 2, 2)]
            self._euler = euler_gains(bool(zone.drafts)) | {
                "firsts": backend.upload(np.array(firsts, np.int64)),
                "bins": bins,
                "eighths": backend.upload(euler_eighths()),
                "integrals": backend.zeros((len(firsts), 2), np.int32),
            }

    @property
    def arguments(self) -> dict[str, Any]:
        return self._region | self._table

    def steer(self, sweep: int, sweeps: int) -> None:
        """Before each colour of a sweep, counted from 1. Those beyond `sweeps` are spare."""
        if sweep != self._sweep:
            self.biasing.measure(sweep, sweeps)
            # A zone's blocks also change the windows along its border that other zones count.
            if self._zones["zone"] != EVERY_ZONE:
                self._count()
        self._sweep, shared = sweep, self._table | self._aims
        settings = gains(sweep, sweeps, self._layout, bool(self.zone.drafts), shared["free_cells"])
        self._backend.launch(steer.variant(), len(self._targets), **shared, **self._controller, **settings)
        if self._euler:
            self._backend.launch(steer_euler.variant(), len(self._layout.views), **shared, **self._euler)

    def miss(self) -> float:
        """The largest error in a state's share of the cells."""
        found = self._states()
        errors = found - self._targets[-self._layout.states :] / (1 << COUNT_BITS)
        return float(abs(errors).max() / max(1, found.sum()))

    def shares(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each pattern's share of the windows that are not frozen: as it is, and as it should be."""
        counts = self._backend.download(self._table["counts"]).sum(axis=0).view(np.int64)
        found, wanted = (
            np.concatenate(
                [bins[w.bins].reshape(w.alignments, -1).sum(axis=0) for w in windows_of(self._layout)]
            )
            for bins in (counts, self._targets)
        )
        return found / max(1, found.sum()), wanted / max(1, wanted.sum())

    def _states(self) -> NDArray[np.int64]:
        counts = self._backend.download(self._table["counts"][:, -self._layout.states :])
        return np.asarray(counts.sum(axis=0).view(np.int64))

    def _count(self) -> DeviceArray:
        """Counts afresh, and returns what is settled."""
        shards = self._table["shards"]
        counts, settled = (
            self._backend.zeros((shards, bin_count(self._layout)), np.uint64) for _ in range(2)
        )
        self._table["counts"], tallies = counts, {"counts": counts, "settled": settled, "shards": shards}
        self._backend.launch(
            count.variant(**self._layout.constants),
            runs(self._counted),
            **self._region,
            **self._zones,
            **tallies,
        )
        return settled
