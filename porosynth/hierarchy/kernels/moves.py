"""Declare the kernels that replace whole blocks by the Metropolis rule."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.boltzmann import ENERGY_BITS, boltzmann_weight
from porosynth.backends.kernel import I64, U32, I32Array, U32Array, U64Array, kernel
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BATCH, PLAIN, RULED_OUT, Biases, BlockLayout, PackedGrid
from porosynth.hierarchy.kernels.patches import Patches
from porosynth.hierarchy.kernels.windows import square

_LEAST_GAIN = 32 << ENERGY_BITS


@kernel("hierarchy/proposals/place_proposals.h")
def place_proposals(
    layout: BlockLayout, items: I64, free: U32Array, proposals: U64Array, grid: PackedGrid
) -> None:
    """Give each block in `free` its proposal, and count nothing."""
    grid.bytes.view(layout.dtype)[tuple(free.T)] = proposals[:items].astype(layout.dtype)


@kernel("hierarchy/proposals/accept_proposals.h", lanes=True)
def accept_proposals(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    proposals: U64Array,
    grid: PackedGrid,
    energies: I32Array,
    counts: U64Array,
    shards: I64,
) -> None:
    """Give each block in `free` its proposal, by the Metropolis rule."""
    _try_moves(free, grid, energies, counts, 0, layout, lambda batch, _: proposals[batch])


@kernel("hierarchy/despeckle.h", lanes=True, macros={"SURROUNDING": tuning.SURROUNDING})
def despeckle(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    biases: Biases,
    grid: PackedGrid,
    energies: I32Array,
    counts: U64Array,
    shards: I64,
) -> None:
    """Give each block in `free` the phase of most cells that touch it, if that lowers the energy enough."""

    def propose(batch: slice, patches: Patches) -> NDArray[np.uint64]:
        ring = patches.cells[1:5, 1:5][np.pad(np.zeros((2, 2), np.bool_), 1, constant_values=True)]
        surrounded = [(ring == phase).sum(axis=0) >= tuning.SURROUNDING for phase in (0, 1)]
        if biases.given:
            surrounded = list(surrounded & (biases.values[batch] != RULED_OUT).all(axis=1).T[:2])
        return np.asarray(
            np.select(surrounded, list(PLAIN.filled([0, 1])), grid.bytes[tuple(patches.places)]), np.uint64
        )

    _try_moves(free, grid, energies, counts, _LEAST_GAIN, layout, propose)


@kernel(
    "hierarchy/remove_specks.h",
    lanes=True,
    macros={"LARGEST_SPECK": tuning.LARGEST_SPECK},
    examples=[BlockLayout(3, 2, 2, 1)],
)
def remove_specks(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    biases: Biases,
    grid: PackedGrid,
    phases: U32,
    zeros: I32Array,
    counts: U64Array,
    shards: I64,
) -> None:
    """Give the other phase to the voxels of each block in `free` that lie in a speck.

    `phases` has a bit for each phase whose specks go. `zeros` is a table of energies that refuses no move.
    """

    def propose(batch: slice, patches: Patches) -> NDArray[np.uint64]:
        cells = patches.own.copy()
        for phase in (phase for phase in (0, 1) if phases >> phase & 1):
            enclosed = _enclosed(patches.cells == phase)
            is_speck = enclosed[1:3, 1:3, 1:3] & (enclosed.sum(axis=(0, 1, 2)) <= tuning.LARGEST_SPECK)
            if biases.given:
                is_speck &= (biases.values[batch, :, 1 - phase] != RULED_OUT).T.reshape(is_speck.shape)
            cells[is_speck] = 1 - phase
        return layout.pack(cells).ravel().astype(np.uint64)

    _try_moves(free, grid, zeros, counts, 0, layout, propose)


def _enclosed(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the inner cells of patches (z, y, x, patch) that no path of `cells` joins to the outer ones."""
    inner, reached = (slice(1, -1),) * 3, cells.copy()
    reached[inner] = False
    while True:
        beside = np.any(
            [np.roll(reached, step, axis)[inner] for axis in range(3) for step in (-1, 1)], axis=0
        )
        unreached = cells[inner] & ~reached[inner]
        if not (unreached & beside).any():
            return np.asarray(unreached)
        reached[inner] |= unreached & beside


def despeckling_table(unseen: NDArray[np.bool_], states: int) -> NDArray[np.int32]:
    """Return the energies with which `despeckle` takes just the moves that leave fewer `unseen` patterns."""
    return np.pad(unseen.repeat(square(states).alignments), (0, states)).astype(np.int32) * _LEAST_GAIN


def _try_moves(
    free: NDArray[np.uint32],
    grid: PackedGrid,
    energies: NDArray[np.int32],
    counts: NDArray[np.uint64],
    barrier: int,
    layout: BlockLayout,
    propose: Callable[[slice, Patches], NDArray[np.uint64]],
) -> None:
    """Accept or refuse each block's proposal by the Metropolis rule, with `barrier` added to its energy."""
    blocks, counted = grid.bytes.view(layout.dtype), grid.counted.shape(layout.axes)
    for start in range(0, len(free), BATCH):
        batch = slice(start, min(start + BATCH, len(free)))
        patches = Patches(blocks, free[batch], layout)
        moves, before = propose(batch, patches), patches.energy(energies)
        patches.own[:] = layout.unpack(moves.astype(layout.dtype)[(None,) * layout.axes])
        patches.bins = patches.find_bins()
        chances = boltzmann_weight(np.maximum(barrier + patches.energy(energies) - before, 0)) >> 6
        patches.store(
            counts, counted, (moves >> 32 < chances) & layout.is_free(blocks[tuple(patches.places)])
        )
