"""One scale of a sample, held on the backend, and the steps from each scale to the next."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import COLOURS, FILLED, GREY, runs, states_at


@dataclass(frozen=True)
class Grid:
    """The cells of one scale, packed as blocks of 2×2. It is periodic."""

    blocks: DeviceArray
    scale: int


def all_grey(shape: tuple[int, int], scale: int, backend: Backend) -> Grid:
    """The start of a sample of this padded shape, where nothing is decided yet."""
    block = 2 << scale
    return Grid(
        backend.upload(np.full((shape[0] // block, shape[1] // block), GREY * FILLED, np.uint8)), scale
    )


def refine(parent: Grid, *, seed: int, backend: Backend) -> Grid:
    """The next finer scale: a phase's children are frozen, and a grey cell's are random."""
    height, width = parent.blocks.shape
    grid = Grid(backend.zeros((2 * height, 2 * width), np.uint8), parent.scale - 1)
    backend.launch(
        scans.refine.variant(states=states_at(grid.scale)),
        runs(height, width),
        parents=parent.blocks,
        width=width,
        blocks=grid.blocks,
        seed=seed,
        scale=grid.scale,
    )
    return grid


def free_blocks(parent: Grid, backend: Backend) -> list[DeviceArray]:
    """For each colour, the (y, x) of the next finer scale's blocks that have a grey parent."""
    height, width = parent.blocks.shape

    def scan(starts: list[int], capacity: int) -> tuple[DeviceArray, DeviceArray]:
        cursors = backend.upload(np.array(starts, np.uint64))
        free = backend.zeros((capacity, 2), np.uint32)
        backend.launch(
            scans.list_free.variant(),
            runs(height, width),
            parents=parent.blocks,
            width=width,
            cursors=cursors,
            free=free,
            capacity=capacity,
        )
        return cursors, free

    lengths, _ = scan([0] * COLOURS, capacity=0)
    bounds = [0, *accumulate(backend.download(lengths).tolist())]
    _, free = scan(bounds[:-1], capacity=bounds[-1])
    return [free[start:end] for start, end in pairwise(bounds)]


def paint(grid: Grid, shape: tuple[int, int], labels: NDArray[Any], backend: Backend) -> DeviceArray:
    """The top left of the finest scale, as an image of the two labels."""
    image = backend.zeros(shape, labels.dtype)
    label_0, label_1 = labels.view(f"u{labels.itemsize}")
    backend.launch(
        scans.paint.variant(label_bytes=labels.itemsize),
        runs(shape[0], (shape[1] + 1) // 2),
        blocks=grid.blocks,
        width=grid.blocks.shape[1],
        image=image.view(np.uint8),
        columns=shape[1],
        label_0=label_0,
        label_1=label_1,
    )
    return image
