"""Hold one scale of a sample on the backend, and pass from each scale to the next."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import (
    BlockLayout,
    BlockStream,
    PackedGrid,
    Places,
    Shape,
    Triple,
    axis_table,
    runs,
    whole,
)


@dataclass(frozen=True)
class ScaleGrid:
    """Holds the cells of one scale, or of a `window` of it, packed as blocks. Kernels take it as periodic."""

    blocks: DeviceArray
    scale: int
    layout: BlockLayout
    window: Places | None = None

    @property
    def places(self) -> Places:
        """Return where the blocks lie in the whole grid of their scale."""
        return self.window or whole(self.blocks.shape)

    def packed(self, counted: Shape = (0, 0)) -> PackedGrid:
        """Return the grid as a kernel takes it, with the blocks at the origin whose patterns are counted."""
        return PackedGrid(self.blocks.view(np.uint8), Triple.of(self.blocks.shape), Triple.of(counted))


def children_of(places: Places) -> Places:
    """Return the places of these blocks' cells, which are the next finer scale's blocks."""
    return tuple((2 * along[:, None] + (0, 1)).ravel() for along in places)


def all_grey(places: Places, scale: int, layout: BlockLayout, backend: Backend) -> ScaleGrid:
    """Return the grid that starts a sample, in which nothing is decided yet."""
    blocks = np.full(list(map(len, places)), layout.filled(layout.grey))
    return ScaleGrid(backend.upload(blocks), scale, layout.at(scale), places)


def window_of(grid: ScaleGrid, places: Places, backend: Backend) -> ScaleGrid:
    """Return the blocks at these places, all of which the grid must have."""
    blocks = grid.blocks
    for axis, (own, wanted) in enumerate(zip(grid.places, places, strict=True)):
        if not np.array_equal(own, wanted):
            order = own.argsort()
            blocks = blocks.take(backend.upload(order[np.searchsorted(own, wanted, sorter=order)]), axis)
    return ScaleGrid(blocks, grid.scale, grid.layout, places)


def refine(parent: ScaleGrid, *, seed: int | None, backend: Backend) -> ScaleGrid:
    """Return the next finer scale, in which a phase's children are frozen and a grey cell's are random.

    With no `seed` the free blocks are all alike, which will do if a network is to draw them all anew.
    """
    scale, layout = parent.scale - 1, parent.layout.at(parent.scale - 1)
    blocks = backend.zeros(tuple(2 * side for side in parent.blocks.shape), layout.dtype)
    stream = BlockStream(backend.upload(axis_table(parent.places)), seed or 0, scale, sweep=0)
    backend.launch(
        scans.refine.variant(layout),
        runs(parent.blocks.shape),
        parent.packed(),
        stream,
        seed is not None,
        blocks.view(np.uint8),
    )
    return ScaleGrid(blocks, scale, layout, children_of(parent.places))


def free_blocks(parent: ScaleGrid, backend: Backend) -> list[DeviceArray]:
    """Return, for each colour, the places of the next finer scale's blocks that have a grey parent."""

    def scan(starts: list[int], capacity: int) -> tuple[DeviceArray, DeviceArray]:
        cursors = backend.upload(np.array(starts, np.uint64))
        free = backend.zeros((capacity, parent.layout.axes), np.uint32)
        variant = scans.list_free.variant(parent.layout)
        backend.launch(variant, runs(parent.blocks.shape), parent.packed(), cursors, free, capacity)
        return cursors, free

    lengths, _ = scan([0] * len(parent.layout.children), capacity=0)
    bounds = [0, *accumulate(backend.download(lengths).tolist())]
    _, free = scan(bounds[:-1], capacity=bounds[-1])
    return [free[start:end] for start, end in pairwise(bounds)]


def paint(grid: ScaleGrid, shape: Shape, labels: NDArray[Any], backend: Backend) -> DeviceArray:
    """Return the finest scale, from its origin to `shape`, as an image of labels."""
    image = backend.zeros(shape, labels.dtype)
    backend.launch(
        scans.paint.variant(scans.PaintLayout.of(grid.layout, labels.itemsize)),
        runs((*shape[:-1], (shape[-1] + 1) // 2)),
        grid=grid.packed(),
        image=image.view(np.uint8),
        rows=shape[-2],
        columns=shape[-1],
        labels=backend.upload(labels.view(f"u{labels.itemsize}").astype(np.uint64)),
    )
    return image
