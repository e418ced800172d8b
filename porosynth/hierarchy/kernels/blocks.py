"""Pack a scale's cells into blocks, as ``kernels/hierarchy/blocks.h`` does, which defines the terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import BARRED, ENERGY_BITS
from porosynth.backends.kernel import I64, U32, U64, I16Array, U8Array, U32Array
from porosynth.backends.philox import random_words

RUN = 64

# A batch has enough blocks to hide Python's overhead, and few enough to stay in the cache.
BATCH = 1 << 13

# These are explained in ``kernels/hierarchy/biases.h``.
BIAS_BITS, LARGEST_BIAS, RULED_OUT = 8, 16000, 32767
IMPOSSIBLE = 3 * BARRED // 2

Shape = tuple[int, ...]

# These give, along each axis, where a window's blocks lie in the whole grid of their scale.
Places = tuple[NDArray[np.int64], ...]


@dataclass(frozen=True)
class BlockLayout:
    """Says what a scale's cells are, and whether its 2×2×2 windows are counted.

    Kernels are compiled for it.
    """

    axes: int
    phases: int
    states: int
    cubes: int = 0

    def at(self, scale: int) -> Self:
        """Return the layout of a scale. Scale 0 is the image itself, which has no grey."""
        return type(self)(self.axes, self.phases, self.phases + 1 if scale else self.phases, self.cubes)

    @property
    def grey(self) -> int:
        """Return the number of the mixed state, which follows those of the phases."""
        return self.phases

    @property
    def views(self) -> range:
        """Return the phases that windows tell apart from all the others.

        Of two phases, one view tells all.
        """
        return range(1, 2) if self.phases == 2 else range(self.phases)

    @property
    def children(self) -> list[Shape]:
        """Return the places of a block's cells, in reading order. There are as many colours."""
        return list(product((0, 1), repeat=self.axes))

    @property
    def cell_bits(self) -> int:
        """Return the number of bits that hold one cell."""
        return 2 if self.phases < 4 else 4

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of integer that holds one block."""
        return np.dtype(f"u{(self.cell_bits << self.axes) // 8}")

    def filled(self, state: Any) -> NDArray[Any]:
        """Return the block whose cells all have this state."""
        ones = np.iinfo(self.dtype).max // ((1 << self.cell_bits) - 1)
        return np.asarray(np.asarray(state, self.dtype) * ones)

    def cell_of(self, blocks: NDArray[Any], child: int) -> NDArray[Any]:
        """Return the state of one cell of each block."""
        return np.asarray((blocks >> (self.cell_bits * child)) & ((1 << self.cell_bits) - 1))

    def is_free(self, blocks: NDArray[Any]) -> NDArray[np.bool_]:
        """Return which blocks have a grey parent, and so are not all one phase."""
        first = self.cell_of(blocks, 0)
        return np.asarray((blocks != self.filled(first)) | (first == self.grey))

    def block_of(self, digits: NDArray[Any]) -> NDArray[Any]:
        """Return the blocks whose cells are these numbers' digits, from the lowest."""
        cells = (digits // self.states**k % self.states for k in range(1 << self.axes))
        return np.asarray(sum(cell << (self.cell_bits * k) for k, cell in enumerate(cells)), self.dtype)

    def unpack(self, blocks: NDArray[Any]) -> NDArray[np.uint8]:
        """Return the cells of a grid of blocks, which lies along the first axes."""
        doubled = (2 * side for side in blocks.shape[: self.axes])
        cells = np.empty((*doubled, *blocks.shape[self.axes :]), np.uint8)
        for child, place in enumerate(self.children):
            cells[_every_other(place)] = self.cell_of(blocks, child)
        return cells

    def pack(self, cells: NDArray[Any]) -> NDArray[Any]:
        """Return the blocks of a grid of cells. This undoes `unpack`."""
        parts = (cells[_every_other(place)].astype(self.dtype) for place in self.children)
        return np.asarray(
            sum(part << (self.cell_bits * child) for child, part in enumerate(parts)), self.dtype
        )


# This is the layout of an image of two phases, above scale 0.
PLAIN = BlockLayout(axes=2, phases=2, states=3)


class Triple(NamedTuple):
    """Holds a shape as kernels take it. That of an image has a `z` of 1."""

    z: I64
    y: I64
    x: I64

    @classmethod
    def of(cls, shape: Shape) -> "Triple":
        """Return the triple of a shape with two or three axes."""
        return cls(*shape) if len(shape) == 3 else cls(1, *shape)

    def shape(self, axes: int) -> Shape:
        """Return the shape with this many axes."""
        return (self.z, self.y, self.x) if axes == 3 else (self.y, self.x)


class PackedGrid(NamedTuple):
    """Passes a periodic grid of blocks to a kernel. Only the `counted` part at its origin is counted."""

    bytes: U8Array
    size: Triple
    counted: Triple


class Biases(NamedTuple):
    """Passes the biases of a list of free blocks, as (block, cell, state). Unless `given`, all count as 0."""

    values: I16Array
    given: U32


class BlockStream(NamedTuple):
    """Selects the random numbers of one sweep. `places` is the `axis_table` of the blocks' global places."""

    places: U32Array
    seed: U64
    scale: U32
    sweep: U32


def whole(shape: Shape) -> Places:
    """Return the places of all the blocks of a grid."""
    return tuple(np.arange(side) for side in shape)


def runs(shape: Shape) -> int:
    """Return the number of items of a kernel that scans a grid of this many blocks."""
    return prod(shape[:-1]) * -(-shape[-1] // RUN)


def patches(
    blocks: NDArray[Any], corners: NDArray[np.int64], side: int, layout: BlockLayout
) -> NDArray[np.uint8]:
    """Return the cells of the squares or cubes of blocks at `corners` (axis, patch), with the patch last."""
    steps = np.indices((side,) * layout.axes, sparse=True)
    index = (corner + step[..., None] for corner, step in zip(corners, steps, strict=True))
    return layout.unpack(blocks[tuple(i % n for i, n in zip(index, blocks.shape, strict=True))])


def axis_table(entries: Sequence[NDArray[Any]]) -> NDArray[np.uint32]:
    """Join the entries along each axis, as `looked_up` reads them. An image gets one entry for its z."""
    along_z = np.zeros_like(entries[0], shape=(3 - len(entries), *entries[0].shape[1:]))
    return np.concatenate([along_z, *entries]).astype(np.uint32)


def looked_up(table: NDArray[np.uint32], shape: Shape, places: NDArray[Any]) -> NDArray[np.int64]:
    """Return an `axis_table`'s entries for `places` (axis, block) in a grid of this shape."""
    starts = np.cumsum([3 - len(shape), *shape[:-1]])
    return np.asarray(table[starts[:, None] + places], np.int64)


def random_children(stream: BlockStream, shape: Shape, blocks: NDArray[Any]) -> NDArray[np.int64]:
    """Return a random word for each cell of `blocks` (axis, block) of a grid, as (child, block)."""
    places, seed, scale, sweep = stream
    *slices, y, x = looked_up(places, shape, blocks)
    streams = [scale | (((2 * slices[0] + layer) << 5) % 2**32) for layer in (0, 1)] if slices else [scale]
    return np.concatenate([random_words((x, y, sweep, each), seed) for each in streams])


def bias_energies(biases: NDArray[np.int16]) -> NDArray[np.int64]:
    """Return a batch of blocks' biases as energies, (child, state, block)."""
    wide = biases.transpose(1, 2, 0).astype(np.int64)
    return np.where(wide == RULED_OUT, IMPOSSIBLE, wide << (ENERGY_BITS - BIAS_BITS))


def _every_other(first: Shape) -> tuple[slice, ...]:
    return tuple(slice(start, None, 2) for start in first)
