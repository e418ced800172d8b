"""A scale's table of energies, and the feedback that steers it until the counts follow the target.

The energy of Campaigne 2012 (Eq. 4.4) is global, so cells that update at once would all overshoot
together. Here each pattern has an energy of its own, which makes updates local, and the histogram's
error moves those energies between one colour and the next.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.correlations import Coupling, content_weights
from porosynth.hierarchy.gains import STARTING_SLOPE, euler_gains, gains, pattern_weight
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.histogram import Histogram
from porosynth.hierarchy.kernels.blocks import Shape, runs, sides
from porosynth.hierarchy.kernels.scans import count
from porosynth.hierarchy.kernels.steer import COUNT_BITS, euler_eighths, steer, steer_euler
from porosynth.hierarchy.kernels.windows import bin_count, windows_of
from porosynth.hierarchy.targets import live_groups, starting_integrals, target_counts

# Patterns with less than this share of the windows count as rare.
RARE = 1e-5

# A state's error is measured against at least this many cells. With fewer, one cell would swing it.
FEW_CELLS = 64


class Steering:
    """Counts the pixels up to `crop` of a grid whose `free` blocks have just been made.

    A `drafted` scale's table starts flat, since it only corrects the draft. `arguments` are for the kernels
    that change blocks.
    """

    def __init__(
        self,
        grid: Grid,
        free: list[DeviceArray],
        histograms: Sequence[Histogram],
        crop: Shape,
        backend: Backend,
        *,
        drafted: bool,
    ) -> None:
        self._backend, self._layout, self._drafted = backend, (layout := grid.layout), drafted
        self._free, self._sweep, histogram = free, 0, histograms[grid.scale]
        self.absent = np.flatnonzero(histogram.cells == 0).tolist()
        bins, free_count = bin_count(layout), sum(map(len, free))
        counted = tuple(-(-side // (2 << grid.scale)) for side in crop)
        shards = backend.shards(free_count // len(free))
        tallies = {"counts": backend.zeros((shards, bins), np.uint64), "shards": shards}
        region = grid.arguments() | sides(counted, ("slices", "rows", "columns"))

        settled = backend.zeros((shards, bins), np.uint64)
        backend.launch(count.variant(**layout.constants), runs(counted), settled=settled, **region, **tallies)
        settled = backend.download(settled).sum(axis=0).astype(np.int64)
        self._targets = target_counts(histogram, settled, prod(counted))
        rare = round(RARE * (live_groups(settled, prod(counted), layout) << COUNT_BITS))
        slope = STARTING_SLOPE * pattern_weight(layout)
        start = (
            np.zeros(bins, np.int32)
            if drafted
            else starting_integrals(self._targets, layout, rare + 1, slope)
        )

        table = tallies | {"energies": backend.zeros((bins,), np.int32)}
        self.arguments = region | table
        self._controller = table | {
            "patterns": bins - layout.states,
            "targets": backend.upload(self._targets),
            "integrals": backend.upload(start),
            "cushion": rare + (1 << COUNT_BITS) // 2,
            "free_cells": max(FEW_CELLS, len(free) * free_count * prod(counted) // prod(grid.blocks.shape)),
        }

        self._euler = None
        if layout.cubes and not grid.scale:
            firsts = [window.start for window in windows_of(layout) if window.shape == (2, 2, 2)]
            self._euler = table | euler_gains(drafted)
            self._euler |= {name: self._controller[name] for name in ("targets", "free_cells")}
            self._euler |= {"firsts": backend.upload(np.array(firsts, np.int64)), "bins": bins}
            self._euler |= {"eighths": backend.upload(euler_eighths())}
            self._euler |= {"integrals": backend.zeros((len(firsts), 2), np.int32)}

        self._coupling, biased = None, 1
        if histogram.correlations is not None:
            weights = content_weights(histogram, histograms[0])
            self._coupling = Coupling(grid, histogram.correlations, weights, counted, backend)
            biased = max(1, *map(len, free))
        self._biases = backend.zeros((biased, len(free), layout.states), np.int16)

    def steer(self, sweep: int, sweeps: int) -> None:
        """Before each colour of a sweep, counted from 1."""
        settings = gains(sweep, sweeps, self._layout, self._drafted, self._controller["free_cells"])
        self._backend.launch(steer.variant(), len(self._targets), **self._controller, **settings)
        if self._euler:
            self._backend.launch(steer_euler.variant(), len(self._layout.views), **self._euler)
        if self._coupling and sweep != self._sweep:
            self._coupling.measure()
        self._sweep = sweep

    def biased(self, colour: int) -> dict[str, Any]:
        """A colour's blocks and their biases as they are now, as a kernel's arguments."""
        if self._coupling:
            self._coupling.bias(self._free[colour], self._biases)
        return {"free": self._free[colour], "biases": self._biases, "biased": self._coupling is not None}

    def shares(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each pattern's share of the windows that are not frozen: as it is, and as it should be."""
        counts = self._backend.download(self.arguments["counts"]).sum(axis=0)
        found, wanted = (
            np.concatenate(
                [bins[w.bins].reshape(w.alignments, -1).sum(axis=0) for w in windows_of(self._layout)]
            )
            for bins in (counts, self._targets)
        )
        return found / max(1, found.sum()), wanted / max(1, wanted.sum())
