"""A scale's table of energies, and the feedback that steers it until the counts follow the target.

The energy of Campaigne 2012 (Eq. 4.4) is global, so cells that update at once would all overshoot
together. Here each pattern has an energy of its own, which makes updates local, and the histogram's
error moves those energies between one colour and the next.
"""

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import ALIGNMENTS, COLOURS, bin_count, runs, states_at
from porosynth.hierarchy.kernels.scans import count
from porosynth.hierarchy.kernels.steer import COUNT_BITS, ONE, steer
from porosynth.hierarchy.model import Histogram
from porosynth.hierarchy.targets import FROZEN_KINDS, starting_integrals, target_counts

# Gains, in halvings of probability for an error of 1. Fine-grained images, whose cells follow the table
# at once, begin to oscillate, for some seeds, at little more than one and a half times these.
# The patterns' integral gain fades so that overshoot dies out.
PATTERN_INTEGRAL_GAIN = 0.11
PATTERN_PROPORTIONAL_GAIN = 0.22
STATE_INTEGRAL_GAIN = 1.5
STATE_PROPORTIONAL_GAIN = 2.5
FADE = 0.3

# Feedback meets an unwanted pattern only once it appears, and a small sample shows few at a time.
# So all of them are cooled away together, by a penalty that grows to this.
FINAL_PENALTY = 2.0

# A draft holds its cells more firmly, so the states' gains are higher. Fine-grained images begin to
# oscillate at one and a half times these. A sample with few free cells has a few grains, and only a far
# harder push moves their edges.
DRAFT_STATE_INTEGRAL_GAIN = 6.0
DRAFT_STATE_PROPORTIONAL_GAIN = 20.0
SMALL_SAMPLE, SMALL_SAMPLE_PUSH = 2000, 3

# A draft knows which of the patterns that the image lacks are harmless. Its patterns' integrals get this
# many sweeps' worth of gain in all: more would wind up on targets that it cannot meet, and wreck it.
DRAFT_PENALTY, DRAFT_WINDING = 1.0, 40

# Patterns with less than this share of the windows count as rare.
RARE = 1e-5

# A state's error is measured against at least this many cells. With fewer, one cell would swing it.
FEW_CELLS = 64


class Steering:
    """Counts the top left `crop` pixels of a grid whose `free` blocks have just been made.

    A `drafted` scale's table starts flat, since it only corrects the draft. `arguments` are for the kernels
    that change blocks.
    """

    def __init__(
        self,
        grid: Grid,
        free: list[DeviceArray],
        histogram: Histogram,
        crop: tuple[int, int],
        backend: Backend,
        *,
        drafted: bool,
    ) -> None:
        self._backend, self._states = backend, (states := states_at(grid.scale))
        self._drafted = drafted
        bins, free_count = bin_count(states), sum(map(len, free))
        height, width = grid.blocks.shape
        rows, columns = (-(-side // (2 << grid.scale)) for side in crop)
        shards = backend.shards(free_count // COLOURS)
        tallies = {"counts": backend.zeros((shards, bins), np.uint64), "shards": shards}
        region = {"blocks": grid.blocks, "height": height, "width": width, "rows": rows, "columns": columns}

        frozen = backend.zeros((shards, FROZEN_KINDS), np.uint64)
        backend.launch(count.variant(states=states), runs(rows, columns), frozen=frozen, **region, **tallies)
        frozen = backend.download(frozen).sum(axis=0).astype(np.int64)
        self._targets = target_counts(histogram, frozen, rows * columns)
        rare = round(RARE * (rows * columns - int(frozen.sum()) << COUNT_BITS))
        start = np.zeros(bins, np.int32) if drafted else starting_integrals(self._targets, states, rare + 1)

        table = tallies | {"energies": backend.zeros((bins,), np.int32)}
        self.arguments = region | table
        self._controller = table | {
            "patterns": bins - states,
            "targets": backend.upload(self._targets),
            "integrals": backend.upload(start),
            "cushion": rare + (1 << COUNT_BITS) // 2,
            "free_cells": max(FEW_CELLS, 4 * free_count * rows * columns // (height * width)),
        }

    def steer(self, sweep: int, sweeps: int) -> None:
        settings = gains(sweep, sweeps, self._drafted, self._controller["free_cells"])
        self._backend.launch(steer.variant(), len(self._targets), **self._controller, **settings)

    def shares(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each pattern's share of the windows that are not frozen: as it is, and as it should be."""
        counts = self._backend.download(self.arguments["counts"]).sum(axis=0)
        found, wanted = (
            bins[: -self._states].reshape(ALIGNMENTS, -1).sum(axis=0) for bins in (counts, self._targets)
        )
        return found / max(1, found.sum()), wanted / max(1, wanted.sum())


def gains(sweep: int, sweeps: int, drafted: bool, free_cells: int) -> dict[str, int]:
    """The controller's settings in a sweep, counted from 1, in fixed point."""
    elapsed = sweep / sweeps
    settings = {
        "pattern_integral_gain": PATTERN_INTEGRAL_GAIN * (1 - FADE * elapsed),
        "pattern_proportional_gain": PATTERN_PROPORTIONAL_GAIN,
        "state_integral_gain": STATE_INTEGRAL_GAIN,
        "state_proportional_gain": STATE_PROPORTIONAL_GAIN,
        "penalty": FINAL_PENALTY * elapsed,
    }
    if drafted:
        push = SMALL_SAMPLE_PUSH if free_cells < SMALL_SAMPLE else 1
        settings["pattern_integral_gain"] *= min(2, DRAFT_WINDING / sweeps)
        settings["state_integral_gain"] = push * DRAFT_STATE_INTEGRAL_GAIN
        settings["state_proportional_gain"] = push * DRAFT_STATE_PROPORTIONAL_GAIN
        settings["penalty"] = DRAFT_PENALTY * elapsed
    return {name: round(value * ONE) for name, value in settings.items()}
