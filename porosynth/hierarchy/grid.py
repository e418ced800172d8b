"""One scale of a sample, held on the backend, and the steps from each scale to the next."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import Layout, Shape, runs, sides


@dataclass(frozen=True)
class Grid:
    """The cells of one scale, packed as blocks. It is periodic."""

    blocks: DeviceArray
    scale: int
    layout: Layout

    def arguments(self, name: str = "blocks") -> dict[str, Any]:
        return {name: self.blocks.view(np.uint8), **sides(self.blocks.shape)}

    def region(self, counted: Shape) -> dict[str, Any]:
        """The `arguments`, and the blocks at the origin that a kernel counts."""
        return self.arguments() | sides(counted, ("slices", "rows", "columns"))


def all_grey(shape: Shape, scale: int, layout: Layout, backend: Backend) -> Grid:
    """The start of a sample of this padded shape, where nothing is decided yet."""
    blocks = np.full([side // (2 << scale) for side in shape], layout.filled(layout.grey))
    return Grid(backend.upload(blocks), scale, layout.at(scale))


def refine(parent: Grid, *, seed: int, backend: Backend) -> Grid:
    """The next finer scale: a phase's children are frozen, and a grey cell's are random."""
    scale, layout = parent.scale - 1, parent.layout.at(parent.scale - 1)
    blocks = backend.zeros(tuple(2 * side for side in parent.blocks.shape), layout.dtype)
    backend.launch(
        scans.refine.variant(**layout.constants),
        runs(parent.blocks.shape),
        **parent.arguments("parents"),
        blocks=blocks.view(np.uint8),
        seed=seed,
        scale=scale,
    )
    return Grid(blocks, scale, layout)


def free_blocks(parent: Grid, backend: Backend) -> list[DeviceArray]:
    """For each colour, the places of the next finer scale's blocks that have a grey parent."""

    def scan(starts: list[int], capacity: int) -> tuple[DeviceArray, DeviceArray]:
        cursors = backend.upload(np.array(starts, np.uint64))
        free = backend.zeros((capacity, parent.layout.axes), np.uint32)
        backend.launch(
            scans.list_free.variant(**parent.layout.constants),
            runs(parent.blocks.shape),
            **parent.arguments("parents"),
            cursors=cursors,
            free=free,
            capacity=capacity,
        )
        return cursors, free

    lengths, _ = scan([0] * len(parent.layout.children), capacity=0)
    bounds = [0, *accumulate(backend.download(lengths).tolist())]
    _, free = scan(bounds[:-1], capacity=bounds[-1])
    return [free[start:end] for start, end in pairwise(bounds)]


def paint(grid: Grid, shape: Shape, labels: NDArray[Any], backend: Backend) -> DeviceArray:
    """The finest scale from its origin to `shape`, as an image of labels."""
    image = backend.zeros(shape, labels.dtype)
    backend.launch(
        scans.paint.variant(label_bytes=labels.itemsize, **grid.layout.constants),
        runs((*shape[:-1], (shape[-1] + 1) // 2)),
        **grid.arguments(),
        image=image.view(np.uint8),
        rows=shape[-2],
        columns=shape[-1],
        labels=backend.upload(labels.view(f"u{labels.itemsize}").astype(np.uint64)),
    )
    return image
