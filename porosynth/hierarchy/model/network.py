"""Hold a scale's proposal network (the draft), and turn it into the kernel's tables."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BlockLayout
from porosynth.hierarchy.kernels.propose import (
    PAIRS,
    UNDRAWN,
    UNIT_BITS,
    UNITS,
    WEIGHT_BITS,
    draws_whole_blocks,
    has_one_table,
    neighbours,
)

# In training, a neighbour's byte has this value if it lies outside the image.
OUTSIDE = UNDRAWN + 1


# With this bound, and units of at most 12 bits, the kernel's sums fit in 32 bits.
LARGEST_WEIGHT = 7680


class Network(NamedTuple):
    """Holds a perceptron's weights in fixed point, as (input, unit). Each layer's last row is its bias.

    The first layer has UNIT_BITS after the point, and the others WEIGHT_BITS. The last gives log2 energies:
    of each block that a grey parent may have, or of each state of each cell. In that case the states of a
    block's earlier cells are further inputs of the hidden layer.
    """

    first: NDArray[np.int16]
    hidden: NDArray[np.int16]
    output: NDArray[np.int16]


def layer_shapes(layout: BlockLayout, second: int = UNITS) -> list[tuple[int, int]]:
    """Return the shapes of the three layers, if the hidden one has `second` units."""
    inputs = len(neighbours(layout.axes)) * layout.dtype.itemsize * byte_inputs(layout).shape[1]
    choices = len(layout.children) * layout.states
    siblings, outputs = choices - layout.states, choices
    if draws_whole_blocks(layout):
        siblings, outputs = 0, len(free_values(layout))
    return [(inputs + 1, UNITS), (UNITS + siblings + 1, second), (second + 1, outputs)]


def used_pairs(network: Network) -> int:
    """Return how many pairs of hidden units have an effect. The kernel skips the padding after them."""
    return 1 + int(np.flatnonzero(network.output[:-1].any(axis=1)).max(initial=0)) // 2


@cache
def free_values(layout: BlockLayout) -> NDArray[Any]:
    """Return the blocks that a grey parent may have, in rising order."""
    every = layout.block_of(np.arange(layout.states ** len(layout.children)))
    return np.asarray(every[layout.is_free(every)])


def usual_blocks(patterns: NDArray[np.int64], layout: BlockLayout) -> NDArray[Any]:
    """Return the free blocks that an image of two phases has, by its 3×3 patterns, less the rarest."""
    # The last cell has the first axis, and a block is the cells 0, 1, 3 and 4.
    counts = patterns.reshape((layout.states,) * 9).sum(axis=(0, 1, 2, 3, 6)).ravel()
    blocks = layout.block_of(np.arange(len(counts)))
    blocks, counts = blocks[layout.is_free(blocks)], counts[layout.is_free(blocks)]
    order = counts.argsort(kind="stable")
    return np.sort(blocks[order[counts[order].cumsum() >= tuning.RAREST_BLOCKS * int(counts.sum())]])


def byte_inputs(layout: BlockLayout) -> NDArray[np.int8]:
    """Return the inputs for each value of a neighbour's byte: its cells' states, and whether it is undrawn.

    Two phases share an input, as −1 and 1.
    """
    values = np.arange(OUTSIDE + 1)
    cells = np.array([layout.cell_of(values, child) for child in range(8 // layout.cell_bits)])
    states = [((cells == state) & (values < UNDRAWN)).astype(np.int8) for state in range(layout.states)]
    if layout.phases == 2:
        states[:2] = [states[1] - states[0]]
    return np.vstack([*states, values == UNDRAWN]).T.copy()


def undrawn_neighbours(colour: int, axes: int) -> NDArray[np.bool_]:
    """Return which neighbours of a block of this colour the first sweep has not drawn before it."""
    ranks = np.argsort(tuning.DRAFT_ORDER[axes])
    return np.asarray(ranks[colour ^ neighbours(axes) % 2 @ 2 ** np.arange(axes)[::-1]] >= ranks[colour])


def first_table(network: Network, layout: BlockLayout) -> NDArray[np.uint32]:
    """Return the first layer as the kernel's `sums`: what each value of each neighbour's byte adds."""
    inputs = byte_inputs(layout)[:OUTSIDE].astype(np.float32)  # Floats hold these sums exactly.
    weights = network.first[:-1].reshape(-1, layout.dtype.itemsize, inputs.shape[1], UNITS).astype(np.float32)
    sums = np.empty((*weights.shape[:2], OUTSIDE, PAIRS), np.int32)
    for own, rows in zip(weights, sums, strict=True):
        rows[:] = _added_pairs((inputs @ own).astype(np.int32))
    if has_one_table(layout):
        low, high = (np.append(np.arange(UNDRAWN) >> shift & 0x55, UNDRAWN) for shift in (0, 1))
        sums = sums[:, :1].take(low, axis=2) + sums[:, 1:].take(high, axis=2)
    sums[0, 0] += _added_pairs(network.first[-1].astype(np.int32) + 0x8000)
    return sums.view(np.uint32)


def hidden_table(network: Network, layout: BlockLayout) -> NDArray[np.int32]:
    """Return the hidden layer in the order in which the kernel reads it."""
    rows = _rows(np.vstack([network.hidden[:UNITS], network.hidden[-1]]))
    return rows if draws_whole_blocks(layout) else rows.reshape(PAIRS, 2, -1).transpose(2, 1, 0).copy()


def output_table(
    network: Network,
    layout: BlockLayout,
    temperature: float = 1.0,
    absent: Sequence[int] = (),
    usual: NDArray[Any] | None = None,
) -> NDArray[np.int32]:
    """Return the output layer, at a temperature, in the order in which the kernel reads it.

    A table of whole blocks lists only the `usual` ones, if they are given. A table of cells bars the `absent`
    states, since the network has not learned what they mean as inputs.
    """
    rows = _rows(np.rint(network.output / temperature))
    if draws_whole_blocks(layout):
        blocks = layout.block_of(np.arange(layout.states**4)) if usual is None else usual
        # The kernel needs an even number of rows. Those that are no free block get a barring energy.
        table = np.zeros((len(blocks) + len(blocks) % 2, 2 + PAIRS), np.int32)
        table[:, 0], table[: len(blocks), -1] = np.iinfo(np.int32).max, blocks
        free = np.flatnonzero(layout.is_free(blocks))
        table[free, :-1] = rows[np.searchsorted(free_values(layout), blocks[free])]
        return table
    for state in absent:
        rows[state :: layout.states] = [1 << 30, *[0] * PAIRS]
    table = np.zeros((len(rows), 2 * PAIRS + 16), np.int32)
    table[:, :PAIRS], table[:, 2 * PAIRS] = rows[:, 1:], rows[:, 0]
    siblings = network.hidden[UNITS:-1].astype(np.int32) + 2 >> WEIGHT_BITS - UNIT_BITS
    table[: len(siblings), PAIRS : 2 * PAIRS] = _added_pairs(siblings)
    return table.reshape(len(layout.children), layout.states, -1)


def _added_pairs(sums: NDArray[np.int32]) -> NDArray[np.int32]:
    """Pack pairs of sums into 32 bits, so that one addition adds both halves."""
    return np.asarray(sums[..., ::2] + (sums[..., 1::2] << 16))


def _rows(layer: NDArray[np.int16] | NDArray[np.float64]) -> NDArray[np.int32]:
    """Return a row for each unit of a layer: its bias, and then its weights packed in pairs."""
    pairs = np.ascontiguousarray(layer[:-1].T, np.int16).view(np.int32)
    return np.ascontiguousarray(np.column_stack([layer[-1].astype(np.int32) << UNIT_BITS, pairs]))


def in_fixed_point(layers: list[NDArray[np.float32]]) -> Network:
    """Round a network in floats, whose outputs are natural logarithms of odds, to fixed point."""
    (first, hidden, output), lacking = layers, UNITS - layers[1].shape[1]
    layers = [
        first,
        np.pad(hidden, ((0, 0), (0, lacking))),
        np.insert(output, np.full(lacking, -1), 0, axis=0),
    ]
    factors = (2**UNIT_BITS, 2**WEIGHT_BITS, -(2**WEIGHT_BITS) / np.log(2))
    rounded = (np.rint(layer * factor) for layer, factor in zip(layers, factors, strict=True))
    return Network(*(layer.clip(-LARGEST_WEIGHT, LARGEST_WEIGHT).astype(np.int16) for layer in rounded))
