"""Declare the kernel that draws a proposal for each free block from a scale's network (the draft)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import BARRED, ENERGY_BITS, boltzmann_weight, draw_state
from porosynth.backends.kernel import I64, U32, U64, I32Array, U32Array, U64Array, kernel
from porosynth.hierarchy.kernels.blocks import (
    BATCH,
    Biases,
    BlockLayout,
    BlockStream,
    PackedGrid,
    bias_energies,
    random_children,
)

UNITS = 64
PAIRS = UNITS // 2
UNIT_BITS, WEIGHT_BITS = 8, 10
HIGHEST_UNIT = 4095
LARGEST_SUM = 16383
UNDRAWN = 256

_ENERGY_SHIFT = UNIT_BITS + WEIGHT_BITS - ENERGY_BITS


def neighbours(axes: int) -> NDArray[np.int64]:
    """Return the offsets of the blocks that the network sees around a block."""
    steps = np.argwhere(np.ones((5,) * axes)) - 2
    squares = (steps**2).sum(axis=1)
    return np.asarray(steps[(squares > 0) & (squares <= (8 if axes == 2 else 4))])


def draws_whole_blocks(layout: BlockLayout) -> bool:
    """Return whether the network draws a block at once. Other layouts have too many blocks to list."""
    return (layout.axes, layout.phases) == (2, 2)


def bytes_of(blocks: NDArray[Any]) -> NDArray[np.uint16]:
    """Return each block's bytes, from the lowest, along a new last axis."""
    return np.stack([(blocks >> (8 * k)) & 0xFF for k in range(blocks.itemsize)], axis=-1).astype(np.uint16)


def has_one_table(layout: BlockLayout) -> bool:
    """Return whether a block's two bytes share a table in the first layer, as eight binary cells can."""
    return (layout.axes, layout.states) == (3, 2)


def table_rows(blocks: NDArray[Any], layout: BlockLayout) -> NDArray[np.uint16]:
    """Return each block's row in each of its tables, along a new last axis."""
    values = bytes_of(blocks)
    if has_one_table(layout):
        return np.asarray(values[..., :1] | (values[..., 1:] << 1), np.uint16)
    return values


class NetworkTables(NamedTuple):
    """Passes a proposal network to the kernel, as the tables that model/network.py makes."""

    sums: U32Array  # What each value adds to the first layer, as (neighbour, table, UNDRAWN + 1, PAIRS).
    hidden: I32Array
    output: I32Array
    undrawn: U64  # A bit for each neighbour that, if it is free, is yet to be drawn.
    used: U32  # The pairs of second-layer units that have an effect. Any others are padding.
    listed: U32  # The rows of a table of whole blocks.


@kernel("hierarchy/proposals/propose.h", lanes=True)
def propose(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    biases: Biases,
    grid: PackedGrid,
    stream: BlockStream,
    network: NetworkTables,
    proposals: U64Array,
) -> None:
    """Draw a proposal for each block in `free` from the network, given the blocks around it."""
    blocks = grid.bytes.view(layout.dtype)
    draw = _draw_whole if draws_whole_blocks(layout) else _draw_cells
    for start in range(0, items, BATCH):
        own = free[start : start + BATCH].astype(np.int64)
        packed = np.zeros((len(own), PAIRS), np.uint32)
        for number, (tables, step) in enumerate(zip(network.sums, neighbours(layout.axes), strict=True)):
            neighbour = blocks[tuple(((own + step) % blocks.shape).T)]
            values = table_rows(neighbour, layout)
            if (network.undrawn >> number) & 1:
                values[layout.is_free(neighbour)] = UNDRAWN
            for table, value in zip(tables, values.T, strict=True):
                packed += table[value]
        first = packed.view(np.uint16).astype(np.int64) - 0x8000
        random = random_children(stream, blocks.shape, own.T)
        extra = bias_energies(biases.values[start : start + len(own)]) if biases.given else None
        drawn, chances = draw(first, network.hidden, network.output, extra, random, layout)
        proposals[start : start + len(own)] = drawn | (chances << 32)


def _draw_whole(
    first: NDArray[np.int64],
    hidden: I32Array,
    output: I32Array,
    biases: NDArray[np.int64] | None,
    random: NDArray[np.int64],
    layout: BlockLayout,
) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Draw whole blocks from the first layer's sums. Return them, and 24 random bits for each."""
    second = _layer(first, hidden[:, 1:], hidden[:, 0]) >> WEIGHT_BITS
    energies = _layer(second, output[:, 1:-1], output[:, 0])
    if biases is not None:
        every = layout.block_of(np.arange(layout.states**4))
        energies = np.where(layout.is_free(every), energies[:, : len(every)] >> _ENERGY_SHIFT, BARRED)
        energies += sum(each[layout.cell_of(every, child)].T for child, each in enumerate(biases))
    energies = (energies - energies.min(axis=1, keepdims=True)) >> (_ENERGY_SHIFT if biases is None else 0)
    cumulative = (boltzmann_weight(energies) >> 6).cumsum(axis=1)
    drawn = (((random[0] * cumulative[:, -1]) >> 32)[:, None] >= cumulative).sum(axis=1)
    return output[drawn, -1].astype(np.int64), random[1] & 0xFFFFFF


def _draw_cells(
    first: NDArray[np.int64],
    hidden: I32Array,
    output: I32Array,
    biases: NDArray[np.int64] | None,
    random: NDArray[np.int64],
    layout: BlockLayout,
) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """Draw blocks cell by cell from the first layer's sums. Return them, and 24 random bits for each."""
    by_unit = hidden.transpose(2, 1, 0).reshape(UNITS, -1)
    second = (_layer(first, by_unit[:, 1:], by_unit[:, 0]) >> WEIGHT_BITS).clip(-LARGEST_SUM, LARGEST_SUM)
    packed = (second + 0x8000).astype(np.uint16).view(np.uint32)
    blocks = np.zeros(len(first), np.int64)
    for child, choices in enumerate(output):
        second = packed.view(np.uint16).astype(np.int64) - 0x8000
        energy = _layer(second, choices[:, :PAIRS], choices[:, 2 * PAIRS]).T >> _ENERGY_SHIFT
        energy += 0 if biases is None else biases[child]
        if child == len(output) - 1:
            for phase in range(layout.phases):
                completed = blocks | (phase << (layout.cell_bits * child))
                energy[phase, completed == layout.filled(phase)] += BARRED
        drawn = draw_state(energy, random[child])
        blocks |= drawn << (layout.cell_bits * child)
        packed += choices[drawn, PAIRS : 2 * PAIRS].view(np.uint32)
    return blocks, (random[0] & 0xFF) | ((random[1] & 0xFF) << 8) | ((random[2] & 0xFF) << 16)


def _layer(sums: NDArray[np.int64], pairs: NDArray[np.int32], biases: NDArray[np.int32]) -> NDArray[np.int64]:
    """Rectify one layer's sums, and return those of the next."""
    # Floats are far quicker here, and hold these whole numbers exactly.
    weights = np.ascontiguousarray(pairs).view(np.int16).T.astype(np.float64)
    return np.asarray(sums.clip(0, HIGHEST_UNIT) @ weights + biases, np.int64)
