"""The references of ``kernels/accept_draft.h`` and ``kernels/dissolve.h``."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS, boltzmann_weight
from porosynth.backends.kernel import I64, I32Array, Kernel, U8Array, U32Array, U64Array
from porosynth.hierarchy.kernels.blocks import (
    ALIGNMENTS,
    BATCH,
    FILLED,
    counted_windows,
    is_free,
    patches,
    recount,
    unpack,
    window_bins,
)

_SURROUNDING = 7
_TOLL = 32 << ENERGY_BITS


@Kernel
def accept_draft(
    items: I64,
    free: U32Array,
    proposals: U32Array,
    blocks: U8Array,
    height: I64,
    width: I64,
    rows: I64,
    columns: I64,
    energies: I32Array,
    counts: U64Array,
    shards: I64,
    *,
    states: int,
) -> None:
    """Give each block in `free` its proposal, by the Metropolis rule."""
    _try_moves(free, blocks, (rows, columns), energies, counts, 0, states, lambda batch, _: proposals[batch])


@Kernel
def dissolve(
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
    *,
    states: int,
) -> None:
    """Give each block in `free` the phase of most of the cells that touch it, if that pays the toll."""

    def propose(batch: slice, patch: NDArray[np.uint8]) -> NDArray[np.uint32]:
        y, x = free[batch].T.astype(np.int64)
        ring = patch[1:5, 1:5][np.pad(np.zeros((2, 2), np.bool_), 1, constant_values=True)]
        surrounded = [(ring == phase).sum(axis=0) >= _SURROUNDING for phase in (0, 1)]
        return np.select(surrounded, [0, FILLED], blocks[y, x].astype(np.int64)).astype(np.uint32)

    _try_moves(free, blocks, (rows, columns), energies, counts, _TOLL, states, propose)


def dissolving_table(unseen: NDArray[np.bool_], states: int) -> NDArray[np.int32]:
    """The energies with which `dissolve` takes just those moves that leave fewer of these patterns."""
    return np.pad(np.tile(unseen, ALIGNMENTS), (0, states)).astype(np.int32) * _TOLL


def _try_moves(
    free: NDArray[np.uint32],
    blocks: NDArray[np.uint8],
    region: tuple[int, int],
    energies: NDArray[np.int32],
    counts: NDArray[np.uint64],
    toll: int,
    states: int,
    propose: Callable[[slice, NDArray[np.uint8]], NDArray[np.uint32]],
) -> None:
    for batch in (slice(start, min(start + BATCH, len(free))) for start in range(0, len(free), BATCH)):
        y, x = free[batch].T.astype(np.int64)
        patch = patches(blocks, y - 1, x - 1, side=3)
        moves, old = propose(batch, patch), (window_bins(patch, states), patch[2:4, 2:4].copy())
        patch[2:4, 2:4] = unpack(moves.astype(np.uint8)[None, None])
        new = window_bins(patch, states), patch[2:4, 2:4]
        before, after = (
            energies[bins].sum(axis=(0, 1)) + energies[-states:][cells].sum(axis=(0, 1))
            for bins, cells in (old, new)
        )
        taken = (moves >> 8 < boltzmann_weight(np.maximum(toll + after - before, 0)) >> 6) & is_free(
            blocks[y, x]
        )
        blocks[y[taken], x[taken]] = moves[taken].astype(np.uint8)
        recount(counts, counted_windows(y, x, blocks.shape, *region) & taken, old, new, states)
