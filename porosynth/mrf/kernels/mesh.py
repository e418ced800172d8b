"""Declare the kernel that updates one colour of a Markov mesh by Gibbs sampling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I64, U32, U64, I32Array, I64Array, U8Array, kernel
from porosynth.mrf.kernels.lattice import Ints, words_of

MESH_BITS = 16
OUTSIDE = 255

_STEP_BITS = 10
_WIDEST_GAP = 18 << MESH_BITS


def softplus_table() -> NDArray[np.int32]:
    """Return log2(1 + 2^(−gap)) in fixed point, for evenly spaced gaps between two energies."""
    gaps = np.arange((_WIDEST_GAP >> _STEP_BITS) + 2) / 2 ** (MESH_BITS - _STEP_BITS)
    return np.asarray(np.rint(np.log2(1 + 2**-gaps) * 2**MESH_BITS), np.int32)


def noise_table() -> NDArray[np.int32]:
    """Return log2 of exponential variates in fixed point, by tail, leading zeros and next five bits."""
    distances = (1 + np.arange(33) / 32) / 2.0 ** (2 + np.arange(32)[:, None])
    variates = np.stack([-np.log1p(-distances), -np.log(distances)])
    return np.asarray(np.rint(np.log2(variates) * 2**MESH_BITS), np.int32).ravel()


def _gumbel(random: Ints, table: NDArray[np.int32]) -> Ints:
    """Turn random words into noise such that the lowest noisy energy is a draw from the distribution."""
    tail = random >> 31
    bits = (np.where(tail, 0xFFFFFFFF - random, random) << 1) | 1
    zeros = 32 - np.frexp(bits)[1]
    bits <<= zeros
    near = (tail * 32 + zeros) * 33 + ((bits >> 26) & 31)
    return np.asarray(table[near] + (((table[near + 1] - table[near]) * ((bits >> 16) & 1023)) >> 10))


def _either(a: Ints, b: Ints, softplus: NDArray[np.int32]) -> Ints:
    """Return the energy whose weight is the sum of the weights of these two."""
    step, part = np.divmod(np.minimum(np.abs(a - b), _WIDEST_GAP), 1 << _STEP_BITS)
    return np.asarray(
        np.minimum(a, b) - softplus[step] + (((softplus[step] - softplus[step + 1]) * part) >> _STEP_BITS)
    )


class MeshTables(NamedTuple):
    """Passes a Markov mesh to the kernel."""

    offsets: I64Array  # From a cell to the later cells that see it.
    reach: I64
    table: I32Array  # Energies by lag, the earlier cell's class, and the later one's.
    classes: I64
    softplus: I32Array
    noise: I32Array


@kernel("mrf/mesh_gibbs.h")
def mesh_gibbs(
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    sums: I32Array,
    colours: I64Array,
    colour: I64,
    mesh: MeshTables,
    seed: U64,
    sweep: U32,
) -> None:
    """Redraw each site of a colour, unless it is fixed, given the cells before and after it."""
    offsets, reach, table, classes, softplus, noise = mesh
    grid, rows = cells.reshape(-1), sums.reshape(-1, classes)
    first, *steps, height, width = colours[colour].tolist()
    at = first + np.column_stack(np.unravel_index(np.arange(items), (items, height, width))) @ steps
    at = at[fixed.reshape(-1)[at] == 0]
    old, energy = grid[at], rows[at].astype(np.int64)
    for offset, matrix in zip(offsets[:reach], table, strict=True):
        inside = grid[at + offset] != OUTSIDE
        later = at[inside] + offset
        # By site, the class that it might take, and the later cell's class.
        changed = (rows[later] - matrix[old[inside]])[:, None].astype(np.int64) + matrix
        normaliser = changed[..., 0]
        for other in range(1, classes):
            normaliser = _either(normaliser, changed[..., other], softplus)
        energy[inside] += changed[np.arange(len(later)), :, grid[later]] - normaliser

    slots = np.arange(classes)
    # The present class comes first, and the others follow in order.
    others = np.where(slots <= old[:, None], slots - 1, slots)
    order = np.where(slots == 0, old[:, None], others)
    random = np.vstack([words_of(at, draw, seed, 0, sweep) for draw in range(-(-classes // 4))])[:classes]
    noisy = np.take_along_axis(energy, order, axis=1) + _gumbel(random.T, noise)
    new = order[np.arange(len(at)), noisy.argmin(axis=1)]
    grid[at] = new
    for offset, matrix in zip(offsets[:reach], table, strict=True):
        inside = grid[at + offset] != OUTSIDE
        rows[at[inside] + offset] += matrix[new[inside]] - matrix[old[inside]]
