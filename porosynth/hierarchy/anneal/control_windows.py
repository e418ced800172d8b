"""Hold the phase fractions in each control window, a small box of a scale, to a target of its own.

Soft data need this feedback. So do mixed materials, whose parts would otherwise gather into large patches.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.grid import ScaleGrid
from porosynth.hierarchy.conditioning.soft import SoftData
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, Biases, Shape, Triple, axis_table
from porosynth.hierarchy.kernels.correlations import WEIGHT_OF_PHASE_BITS
from porosynth.hierarchy.kernels.local_fields import (
    MEAN_BITS,
    WindowFields,
    add_local_field,
    count_pieces,
    update_local_fields,
)
from porosynth.hierarchy.model.correlations import contents
from porosynth.hierarchy.plan.regions import Region
from porosynth.hierarchy.plan.scale_plan import ScalePlan

_BANDS = 16

# One thread counts a box of at most this many blocks a side, by the number of axes.
_PIECE_SIDES = {2: 16, 3: 8}


class ControlWindows:
    """Controls the local phase fractions, in boxes `sides` blocks wide, by proportional-integral feedback.

    Each window has a local field for the phase of each view, and one for grey. `numbers` has the region of
    each block, if there are several.
    """

    def __init__(
        self,
        plan: ScalePlan,
        sides: Shape,
        grid: ScaleGrid,
        numbers: NDArray[np.uint8] | None,
        backend: Backend,
    ) -> None:
        spec, views, middle = plan.spec, list(grid.layout.views), plan.regions[len(plan.regions) // 2]
        places, spans, window_of_place = zip(
            *map(_along, grid.places, sides, spec.counted(grid.scale)), strict=True
        )
        counts = tuple(map(len, places))
        is_grey = np.arange(grid.layout.states) == grid.layout.grey
        # Soft data say nothing of grey, so there its field has no weight.
        of_grey = np.zeros_like(is_grey) if spec.soft else is_grey
        weights = np.vstack([contents(middle.histogram, middle.fractions)[views], of_grey])
        if spec.soft:
            values = spec.soft.map.means(places, tuple(side << grid.scale + 1 for side in sides))
            wanted = _soft_targets(spec.soft, values, views)
            gain = tuning.at_scale(tuning.SOFT_GAINS, grid.scale) * min(
                max(1, spec.soft.chords_per_window), tuning.MOST_CHORDS
            )
        else:
            wanted = _fixed(_mean_targets(plan.regions, numbers, weights, spans))
            gain = tuning.at_scale(tuning.MIXTURE_GAINS, grid.scale)
        targets = np.zeros((*counts, len(weights)), np.int32)
        targets[..., : wanted.shape[-1]] = wanted
        self._windows = WindowFields(
            Triple.of(counts),
            backend.upload(np.rint(weights * (1 << WEIGHT_OF_PHASE_BITS)).astype(np.int32)),
            backend.zeros((prod(counts), len(weights)), np.int32),
        )
        along_z = [(0, 1)] if len(sides) == 2 else []
        is_large = prod(sides) > _PIECE_SIDES[len(sides)] ** len(sides)
        totals = backend.zeros((prod(counts) if is_large else 1, grid.layout.states), np.uint64)
        self._count = _counter(grid, spans, totals, backend) if is_large else None
        self._update = backend.launcher(
            update_local_fields.variant(grid.layout),
            grid.packed(),
            self._windows,
            spans=backend.upload(np.vstack([*along_z, *spans]).astype(np.uint32)),
            targets=backend.lend(targets.reshape(-1, len(weights))),
            gain=round(gain * (1 << BIAS_BITS)),
            integrals=backend.zeros((prod(counts), len(weights)), np.int32),
            is_counted=is_large,
            totals=totals,
        )
        self._backend, self._grid, self._window_of_place = (
            backend,
            grid,
            backend.upload(axis_table(window_of_place)),
        )
        self._sweep = 0

    def measure(self, sweep: int) -> None:
        """Update the local fields from the windows' contents, unless that is done already in this sweep."""
        if sweep > self._sweep:
            if self._count:
                self._count()
            self._update(prod(self._windows.size))
            self._sweep = sweep

    def add_local_field(self, free: DeviceArray, own: DeviceArray, biases: Biases) -> None:
        """Set the `biases` of the blocks in `free` to their `own` plus their window's local field."""
        variant, grid = add_local_field.variant(self._grid.layout), self._grid.packed()
        self._backend.launch(
            variant, len(free), free, grid, self._windows, self._window_of_place, own, biases
        )


def _counter(
    grid: ScaleGrid, spans: Sequence[NDArray[np.int64]], totals: DeviceArray, backend: Backend
) -> Callable[[], None]:
    """Return a function that counts the windows' states into `totals`, with a thread for each small piece."""
    side, by_axis = _PIECE_SIDES[len(spans)], [np.array([(0, 1)])] * (3 - len(spans)) + list(spans)
    pieces, offsets, counts = [], [], []
    for axis, along in enumerate(by_axis):
        stride = prod(map(len, by_axis[axis + 1 :]))
        starts = [
            (window, start) for window, (begin, end) in enumerate(along) for start in range(begin, end, side)
        ]
        pieces += [(start, min(start + side, along[window, 1])) for window, start in starts]
        offsets += [window * stride for window, _ in starts]
        counts.append(len(starts))
    launch = backend.launcher(
        count_pieces.variant(grid.layout),
        grid.packed(),
        pieces=Triple.of(tuple(counts)),
        spans=backend.upload(np.array(pieces, np.uint32)),
        offsets=backend.upload(np.array(offsets, np.int64)),
        totals=totals,
    )
    return partial(launch, prod(counts))


def _soft_targets(soft: SoftData, values: NDArray[Any], views: list[int]) -> NDArray[np.int32]:
    """Return the windows' targets from a map's `values` over them, as (windows..., view)."""
    if len(values) == 1 and values.dtype == np.uint8:
        by_value = _fixed(soft.fractions(np.arange(256)[None])[:, views])
        return np.asarray(by_value.take(values[0], axis=0))
    # These floats would take more memory than the map, so they are made a band at a time.
    parts = np.array_split(values, min(_BANDS, values.shape[1]), axis=1)
    return np.concatenate([_fixed(soft.fractions(part)[..., views]) for part in parts])


def _fixed(proportions: NDArray[np.float64]) -> NDArray[np.int32]:
    """Return fractions in the fixed point of the kernel's targets."""
    return np.asarray(np.rint(proportions * (1 << MEAN_BITS + WEIGHT_OF_PHASE_BITS)), np.int32)


def _along(places: NDArray[np.int64], side: int, counted: int) -> tuple[NDArray[np.int64], ...]:
    """Cut one axis of a grid into control windows.

    Return their places in the whole grid, their spans in this grid, and the window of each block. A block
    that is not counted gets a number past the last window.
    """
    windows = np.where(places < counted, places // side, -1)
    edges = np.flatnonzero(np.diff(windows, prepend=-2, append=-2))
    spans = np.column_stack([edges[:-1], edges[1:]])[windows[edges[:-1]] >= 0]
    window_of_place = np.searchsorted(spans[:, 0], np.arange(len(places)), side="right") - 1
    return windows[spans[:, 0]], spans, np.where(windows < 0, len(spans), window_of_place)


def _mean_targets(
    regions: Sequence[Region],
    numbers: NDArray[np.uint8] | None,
    weights: NDArray[np.float64],
    spans: Sequence[NDArray[np.int64]],
) -> NDArray[np.float64]:
    """Return each window's target: the mean, over its blocks, of the contents that their regions aim at."""
    counts = tuple(map(len, spans))
    wanted, blocks = np.zeros((*counts, len(weights))), np.zeros((*counts, 1))
    for region in regions:
        proportions = region.histogram.cells / region.histogram.cells.sum()
        own = np.ones(counts, np.int64) if numbers is None else numbers == region.number
        for axis, along in enumerate(() if numbers is None else spans):
            edges = np.unique(along[along < own.shape[axis]])
            own = np.add.reduceat(own, edges, axis, np.int64).take(np.searchsorted(edges, along[:, 0]), axis)
        wanted += own[..., None] * sum(
            column * proportion for column, proportion in zip(weights.T, proportions, strict=True)
        )
        blocks += own[..., None]
    return wanted / blocks
