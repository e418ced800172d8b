"""Feedback that holds each tile of a scale to contents of its own.

Soft data need it. So do mixed materials, whose parts would else gather into large patches.
"""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.correlations import contents
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, Shape
from porosynth.hierarchy.kernels.correlations import WEIGHT_OF_PHASE_BITS
from porosynth.hierarchy.kernels.tiles import MEAN_BITS, charge, price_tiles
from porosynth.hierarchy.zones import Brief, Zone

# In halvings for an error of 1 in a tile's share, both as each sweep's step and as the direct response.
# Finest first: there a price moves the least, and has the fewest sweeps.
# More would roughen tiles of soft data that are one chord wide. Wider ones get as much more, up to a limit.
SOFT_GAINS, MIXTURE_GAINS = (6, 6, 3), (32, 24, 12, 4)
_WIDEST = 6


def has_tiles(brief: Brief) -> bool:
    return bool(brief.soft) or brief.is_mixed


class Tiles:
    """What is priced is the phase of each view, and then grey."""

    def __init__(
        self,
        brief: Brief,
        grid: Grid,
        zones: Sequence[Zone],
        numbers: NDArray[np.uint8] | None,
        backend: Backend,
    ) -> None:
        block, counted, views = 2 << grid.scale, brief.counted(grid.scale), list(grid.layout.views)
        pixels = brief.soft.tile if brief.soft else (1 << brief.scales,) * len(counted)
        tile = tuple(
            max(1, min(round(side / block), most)) for side, most in zip(pixels, counted, strict=True)
        )
        counts = tuple(-(-length // side) for length, side in zip(counted, tile, strict=True))

        middle = zones[len(zones) // 2]
        is_grey = np.arange(grid.layout.states) == grid.layout.grey
        weights = np.vstack([contents(middle.histogram, middle.fractions)[views], is_grey * (not brief.soft)])
        if brief.soft:
            values = brief.soft.map.means(counts, tuple(side * block for side in tile))
            wanted = np.pad(brief.soft.fractions(values)[..., views], [*[(0, 0)] * len(tile), (0, 1)])
        else:
            wanted = _of_zones(zones, numbers, weights, tile, counts)
        self._shared = {
            "tiles": backend.upload(np.array([(1, *tile)[-3:], (1, *counts)[-3:]], np.int64)),
            "weights": backend.upload(np.rint(weights * (1 << WEIGHT_OF_PHASE_BITS)).astype(np.int32)),
            "prices": backend.zeros((prod(counts), len(weights)), np.int32),
        }
        targets = np.rint(wanted * (1 << MEAN_BITS + WEIGHT_OF_PHASE_BITS)).astype(np.int32)
        gain = float(MIXTURE_GAINS[: grid.scale + 1][-1])
        if brief.soft:
            gain = SOFT_GAINS[: grid.scale + 1][-1] * min(max(1, brief.soft.chords_per_tile), _WIDEST)
        self._pricing = grid.region(counted)
        self._pricing |= {
            "targets": backend.upload(targets.reshape(-1, len(weights))),
            "integrals": backend.zeros((prod(counts), len(weights)), np.int32),
            "gain": round(gain * (1 << BIAS_BITS)),
        }
        self._backend, self._constants, self._count, self._sweep = (
            backend,
            grid.layout.constants,
            prod(counts),
            0,
        )

    def measure(self, sweep: int) -> None:
        """Once for each sweep, whichever zone is the first to reach it."""
        if sweep > self._sweep:
            self._backend.launch(
                price_tiles.variant(**self._constants), self._count, **self._pricing, **self._shared
            )
            self._sweep = sweep

    def bias(self, free: DeviceArray, own: DeviceArray, biases: DeviceArray) -> None:
        variant = charge.variant(**self._constants)
        self._backend.launch(variant, len(free), free=free, own=own, biases=biases, **self._shared)


def _of_zones(
    zones: Sequence[Zone],
    numbers: NDArray[np.uint8] | None,
    weights: NDArray[np.float64],
    tile: Shape,
    counts: Shape,
) -> NDArray[np.float64]:
    """Each tile's mean of the contents that its blocks' zones aim at."""
    wanted, blocks = np.zeros((*counts, len(weights))), np.zeros((*counts, 1))
    for zone in zones:
        shares = zone.histogram.cells / zone.histogram.cells.sum()
        own = np.ones(counts, np.int64) if numbers is None else numbers == zone.number
        for axis, side in enumerate(() if numbers is None else tile):
            own = np.add.reduceat(own, np.arange(0, own.shape[axis], side), axis, np.int64)
        wanted += own[..., None] * sum(
            column * share for column, share in zip(weights.T, shares, strict=True)
        )
        blocks += own[..., None]
    return wanted / blocks
