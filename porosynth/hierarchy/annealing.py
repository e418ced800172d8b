"""Anneals one scale: Gibbs sweeps under a table of energies that feedback steers towards the target.

The energy of Campaigne 2012 (Eq. 4.4) is global, so cells that update at once would all overshoot
together. Here each pattern has an energy of its own, which makes updates local, and the histogram's
error moves those energies between one colour and the next.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.philox import random_words
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import COLOURS, bin_count, runs, states_at
from porosynth.hierarchy.kernels.gibbs import gibbs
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

# Patterns with less than this share of the windows count as rare.
RARE = 1e-5

# A state's error is measured against at least this many cells. With fewer, one cell would swing it.
FEW_CELLS = 64


def anneal(
    grid: Grid,
    free: list[DeviceArray],
    histogram: Histogram,
    *,
    crop: tuple[int, int],
    sweeps: int,
    relaxed: bool,
    seed: int,
    backend: Backend,
    advance: Callable[[], None],
) -> None:
    """Update the free blocks until the top left `crop` pixels follow the histogram.

    If `relaxed`, a block may become all one phase. `advance` is called after each colour of each sweep.
    """
    states = states_at(grid.scale)
    bins, free_count = bin_count(states), sum(map(len, free))
    height, width = grid.blocks.shape
    rows, columns = (-(-side // (2 << grid.scale)) for side in crop)
    shards = backend.shards(free_count // COLOURS)
    tallies = {"counts": backend.zeros((shards, bins), np.uint64), "shards": shards}
    region = {"blocks": grid.blocks, "height": height, "width": width, "rows": rows, "columns": columns}

    frozen = backend.zeros((shards, FROZEN_KINDS), np.uint64)
    backend.launch(count.variant(states=states), runs(rows, columns), frozen=frozen, **region, **tallies)
    frozen = backend.download(frozen).sum(axis=0).astype(np.int64)
    targets = target_counts(histogram, frozen, rows * columns)
    rare = round(RARE * (rows * columns - int(frozen.sum()) << COUNT_BITS))

    energies = backend.zeros((bins,), np.int32)
    controller = {
        "patterns": bins - states,
        "targets": backend.upload(targets),
        "integrals": backend.upload(starting_integrals(targets, states, floor=rare + 1)),
        "cushion": rare + (1 << COUNT_BITS) // 2,
        "free_cells": max(FEW_CELLS, 4 * free_count * rows * columns // (height * width)),
    }
    for sweep, colours in enumerate(colour_orders(sweeps, grid.scale, seed), start=1):
        schedule = gains(sweep / sweeps)
        for colour in colours:
            backend.launch(steer.variant(), bins, energies=energies, **controller, **schedule, **tallies)
            backend.launch(
                gibbs.variant(states=states),
                len(free[colour]),
                free=free[colour],
                energies=energies,
                relaxed=relaxed,
                seed=seed,
                scale=grid.scale,
                sweep=sweep,
                **region,
                **tallies,
            )
            advance()


def gains(elapsed: float) -> dict[str, int]:
    """The controller's settings, in fixed point, when this share of the sweeps has begun."""
    settings = {
        "pattern_integral_gain": PATTERN_INTEGRAL_GAIN * (1 - FADE * elapsed),
        "pattern_proportional_gain": PATTERN_PROPORTIONAL_GAIN,
        "state_integral_gain": STATE_INTEGRAL_GAIN,
        "state_proportional_gain": STATE_PROPORTIONAL_GAIN,
        "penalty": FINAL_PENALTY * elapsed,
    }
    return {name: round(value * ONE) for name, value in settings.items()}


def colour_orders(sweeps: int, scale: int, seed: int) -> NDArray[np.intp]:
    """A shuffle of the colours for each sweep. The counter's top bit keeps it apart from the cells' draws."""
    return random_words((0, 0, np.arange(sweeps), scale | 1 << 31), seed).T.argsort(kind="stable")
