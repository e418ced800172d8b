"""A scale's network in fixed point, and the tables that ``kernels/draft.h`` takes it as."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import COLOURS, GREY, every_block, free_values, is_free, unpack
from porosynth.hierarchy.kernels.draft import BLOCK_VALUES, NEIGHBOURS, UNIT_BITS, UNITS, WEIGHT_BITS

# Two more values that a neighbour may have. The second arises in training alone.
UNDRAWN, OUTSIDE = 255, 254

# The first sweep takes the colours in this order: a diagonal pair first, which leaves the others hemmed in.
DRAFT_ORDER = (0, 3, 1, 2)

# With units of at most 12 bits, the kernel's sums then fit in 32.
LARGEST_WEIGHT = 7680


class Network(NamedTuple):
    """Weights by input and unit. Each layer's last row is its bias.

    The first has UNIT_BITS after the point, and the others WEIGHT_BITS. The last gives the energy, in
    halvings, of each block that a grey parent may have.
    """

    first: NDArray[np.int16]
    hidden: NDArray[np.int16]
    output: NDArray[np.int16]


def layer_shapes(states: int) -> list[tuple[int, int]]:
    inputs = len(NEIGHBOURS) * block_inputs(states).shape[1]
    return [(inputs + 1, UNITS), (UNITS + 1, UNITS), (UNITS + 1, len(free_values(states)))]


def block_inputs(states: int) -> NDArray[np.int8]:
    """For each value of a neighbour: its cells' phases as ±1, which are grey, and whether it is undrawn."""
    values = np.arange(256, dtype=np.uint8)
    cells = np.where(values < BLOCK_VALUES, unpack(values[None, None]).reshape(4, -1), 3)
    phases = (cells == 1).astype(np.int8) - (cells == 0)
    return np.vstack([phases, *([cells == GREY] if states > GREY else []), values == UNDRAWN]).T.copy()


def undrawn_neighbours(colour: int) -> NDArray[np.bool_]:
    """Those whose turn in the first sweep is not before that of a block of this colour."""
    turns = np.argsort(DRAFT_ORDER)
    return np.asarray(turns[colour ^ (NEIGHBOURS[:, 0] % 2 * 2 + NEIGHBOURS[:, 1] % 2)] >= turns[colour])


def first_tables(network: Network, states: int) -> list[NDArray[np.uint32]]:
    """The kernel's `sums` for each colour of the first sweep, and lastly for all later sweeps."""
    weights = network.first[:-1].reshape(len(NEIGHBOURS), -1, UNITS).astype(np.int32)
    sums = block_inputs(states) @ weights
    sums[0] += network.first[-1].astype(np.int32) + 0x8000
    packed = (sums[..., ::2] + (sums[..., 1::2] << 16)).view(np.uint32)
    free, known = is_free(np.arange(BLOCK_VALUES, dtype=np.uint8)), packed[:, :BLOCK_VALUES]
    hidden = (undrawn_neighbours(colour)[:, None, None] & free[:, None] for colour in range(COLOURS))
    return [*(np.where(mask, packed[:, UNDRAWN, None], known) for mask in hidden), known.copy()]


def hidden_table(network: Network) -> NDArray[np.int32]:
    return _rows(network.hidden)


def output_table(network: Network, states: int, temperature: float = 1.0) -> NDArray[np.int32]:
    """With an even number of rows. Those that are no free block have an energy that bars them."""
    table = np.zeros((states**4 + states % 2, 1 + UNITS // 2), np.int32)
    table[:, 0] = np.iinfo(np.int32).max
    table[np.flatnonzero(is_free(every_block(states)))] = _rows(np.rint(network.output / temperature))
    return table


def _rows(layer: NDArray[np.int16] | NDArray[np.float64]) -> NDArray[np.int32]:
    pairs = np.ascontiguousarray(layer[:-1].T, np.int16).view(np.int32)
    return np.ascontiguousarray(np.column_stack([layer[-1].astype(np.int32) << UNIT_BITS, pairs]))


def in_fixed_point(layers: list[NDArray[np.float32]]) -> Network:
    """From a network whose outputs are natural logarithms of odds."""
    factors = (2**UNIT_BITS, 2**WEIGHT_BITS, -(2**WEIGHT_BITS) / np.log(2))
    rounded = (np.rint(layer * factor) for layer, factor in zip(layers, factors, strict=True))
    return Network(*(layer.clip(-LARGEST_WEIGHT, LARGEST_WEIGHT).astype(np.int16) for layer in rounded))
