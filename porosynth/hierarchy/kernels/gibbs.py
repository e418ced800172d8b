"""The reference of ``kernels/gibbs.h``."""

import numpy as np

from porosynth.backends.boltzmann import BARRED, draw_state
from porosynth.backends.kernel import I64, U32, U64, I32Array, Kernel, U8Array, U32Array, U64Array
from porosynth.backends.philox import random_words
from porosynth.hierarchy.kernels.blocks import (
    BATCH,
    counted_windows,
    pack,
    patches,
    places,
    recount,
    window_bins,
)


@Kernel
def gibbs(
    items: I64,
    free: U32Array,
    blocks: U8Array,
    height: I64,
    width: I64,
    rows: I64,
    columns: I64,
    energies: I32Array,
    counts: U64Array,
    shards: I64,
    relaxed: U32,
    seed: U64,
    scale: U32,
    sweep: U32,
    *,
    states: int,
) -> None:
    """Draw the four cells of each block in `free` anew, in turn, and keep the counts up to date."""
    reach = places(states)[::-1, ::-1, None]  # A cell's place value in the nine windows that hold it.
    for start in range(0, items, BATCH):
        y, x = free[start : start + BATCH].T.astype(np.int64)
        random = random_words((x, y, sweep, scale), seed)
        patch = patches(blocks, y - 1, x - 1, side=3)
        old_bins, old_cells = window_bins(patch, states), patch[2:4, 2:4].astype(np.int64)
        bins, cells = old_bins.copy(), old_cells.copy()

        for child, (i, j) in enumerate(np.ndindex(2, 2)):
            windows = bins[i : i + 3, j : j + 3]
            windows -= cells[i, j] * reach
            energy = np.array([energies.take(windows + s * reach).sum(axis=(0, 1)) for s in range(states)])
            energy += energies[-states:, None]
            # A grey parent's children may not all be one phase (Campaigne 2012, Eq. 3.6).
            siblings = np.array([cells[1 - i, j], cells[i, 1 - j], cells[1 - i, 1 - j]])
            for phase in () if relaxed else (0, 1):
                energy[phase] += BARRED * (siblings == phase).all(axis=0)
            cells[i, j] = draw_state(energy, random[child])
            windows += cells[i, j] * reach

        blocks[y, x] = pack(cells)[0, 0]
        counted = counted_windows(y, x, blocks.shape, rows, columns)
        recount(counts, counted, (old_bins, old_cells), (bins, cells), states)
