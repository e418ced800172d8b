"""The reference of ``kernels/mesh_gibbs.h``."""

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS, draw_state
from porosynth.backends.kernel import I64, U32, U64, I32Array, I64Array, Kernel, U8Array
from porosynth.mrf.kernels.lattice import Ints, words_of

MESH_BITS = 16
OUTSIDE = 255

_STEP_BITS = 10
_WIDEST_GAP = 18 << MESH_BITS


def softplus_table() -> NDArray[np.int32]:
    gaps = np.arange((_WIDEST_GAP >> _STEP_BITS) + 2) / 2 ** (MESH_BITS - _STEP_BITS)
    return np.asarray(np.rint(np.log2(1 + 2**-gaps) * 2**MESH_BITS), np.int32)


def _either(a: Ints, b: Ints, softplus: NDArray[np.int32]) -> Ints:
    step, part = np.divmod(np.minimum(np.abs(a - b), _WIDEST_GAP), 1 << _STEP_BITS)
    return np.asarray(
        np.minimum(a, b) - softplus[step] + ((softplus[step] - softplus[step + 1]) * part >> _STEP_BITS)
    )


@Kernel
def mesh_gibbs(
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    sums: I32Array,
    colours: I64Array,
    colour: I64,
    offsets: I64Array,
    reach: I64,
    table: I32Array,
    classes: I64,
    softplus: I32Array,
    seed: U64,
    sweep: U32,
) -> None:
    """Redraw each site of a colour, unless it is fixed, given the cells before and after it."""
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

    new, so_far = np.zeros(len(at), np.uint8), energy[:, 0]
    for facies in range(1, classes):
        random = words_of(at, facies // 4, seed, 0, sweep)[facies % 4]
        gap = (
            np.clip(energy[:, facies] - so_far, -32 << MESH_BITS, 32 << MESH_BITS) >> MESH_BITS - ENERGY_BITS
        )
        new[draw_state(np.stack([0 * gap, gap]), random) == 1] = facies
        so_far = _either(so_far, energy[:, facies], softplus)
    grid[at] = new
    for offset, matrix in zip(offsets[:reach], table, strict=True):
        inside = grid[at + offset] != OUTSIDE
        rows[at[inside] + offset] += matrix[new[inside]] - matrix[old[inside]]
