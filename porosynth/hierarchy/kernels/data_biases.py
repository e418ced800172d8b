"""Declare the kernels that turn hard and soft data into the biases of free blocks' cells."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I32, I64, U32, I16Array, I64Array, U8Array, U16Array, U32Array, kernel
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import (
    BATCH,
    BIAS_BITS,
    LARGEST_BIAS,
    RULED_OUT,
    Biases,
    BlockLayout,
    PackedGrid,
)

# This offset keeps a cell's index negative, whatever the other axes add.
OUTSIDE = -(1 << 60)

# This stands for no phase, where a value of a soft map makes none certain.
UNCERTAIN = 255

# The fraction of a cell that is known is rounded down to one of this many steps.
KNOWN_STEPS = 64

_MOST_CONTACT_BIAS = tuning.MOST_CONTACT_BIAS << BIAS_BITS
_AGREEMENT_BIAS = int(tuning.AGREEMENT_BIAS * (1 << BIAS_BITS))

_EXAMPLES = [BlockLayout(2, 2, 2), BlockLayout(3, 8, 9)]


class CellData(NamedTuple):
    """Passes an array of data, as (channel, ...), and where the cells of a grid lie in it."""

    values: U8Array  # The bytes of unsigned integers.
    value_bytes: U32
    channel_length: I64
    offsets: I64Array  # What each z of a cell, then each y and each x, adds to its index, or OUTSIDE.


class SoftTables(NamedTuple):
    """Passes what each of the 256 values of each channel of a soft map means."""

    channels: U32
    phases: I16Array  # What it adds to each phase's bias.
    purities: U16Array  # What it adds to the chance, out of 255, that two pixels have the same phase.
    certain: U8Array  # The phase that it makes certain, or UNCERTAIN.
    grey: I16Array  # The bias of grey, for each purity.


class HardTables(NamedTuple):
    """Passes what the counts of known pixels mean at one scale."""

    scale: U32
    likelihoods: I16Array  # As (known step, is contiguous, scattered pixels, sole phase or none, state).
    contact: I32  # The bias against a phase, for each pixel that touches a known one of another.
    foresight: I32  # The bias against a phase, for each later cell of the block that cannot have it.


@kernel("hierarchy/conditioning/set_soft_biases.h", examples=_EXAMPLES, macros={"UNCERTAIN": UNCERTAIN})
def set_soft_biases(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    grid: PackedGrid,
    data: CellData,
    tables: SoftTables,
    biases: Biases,
) -> None:
    """Set the biases of the blocks in `free`, as (block, cell, state), to those of a soft map."""
    for start in range(0, items, BATCH):
        values, _ = _read(grid, data, free[start : start + BATCH], layout)
        rows = (np.arange(len(values))[:, None, None], values)
        own = biases.values[start : start + BATCH]
        own[..., : layout.phases] = tables.phases[rows].sum(axis=0)
        purities = np.minimum(tables.purities[rows].sum(axis=0), 255)
        own[..., layout.phases :] = tables.grey[purities, None]
        for certain in tables.certain[rows]:
            is_certain = certain != UNCERTAIN
            own[is_certain] = np.where(certain[is_certain, None] == np.arange(layout.states), 0, RULED_OUT)


@kernel(
    "hierarchy/conditioning/add_hard_biases.h",
    examples=_EXAMPLES,
    macros={
        "KNOWN_STEPS": KNOWN_STEPS,
        "MOST_SCATTERED": tuning.MOST_SCATTERED,
        "MOST_FORESEEN": tuning.MOST_FORESEEN,
        "MOST_CONTACT_BIAS": _MOST_CONTACT_BIAS,
        "AGREEMENT_BIAS": _AGREEMENT_BIAS,
    },
)
def add_hard_biases(
    layout: BlockLayout,
    items: I64,
    free: U32Array,
    grid: PackedGrid,
    data: CellData,
    tables: HardTables,
    biases: Biases,
) -> None:
    """Add the biases of known pixels to those of the blocks in `free`.

    Where the sum leaves a cell no state, the hard data alone hold.
    """
    phases = layout.phases
    for start in range(0, items, BATCH):
        values, inside = _read(grid, data, free[start : start + BATCH], layout)
        if tables.scale:
            hard = _weigh_counts(values * inside, tables, layout)
        else:
            known = np.where(inside, values[0], phases)[..., None]
            hard = np.where((known < phases) & (known != np.arange(phases)), RULED_OUT, 0)
        is_out = hard[..., :phases] == RULED_OUT
        later = is_out[:, ::-1].cumsum(axis=1)[:, ::-1]
        hard[..., :phases] += np.where(is_out, 0, np.minimum(later, tuning.MOST_FORESEEN) * tables.foresight)
        soft = biases.values[start : start + BATCH]
        is_out = np.maximum(hard, soft) == RULED_OUT
        total = np.where(is_out, RULED_OUT, np.minimum(hard + soft, LARGEST_BIAS))
        soft[:] = np.where(is_out.all(axis=-1, keepdims=True), hard, total)


def _read(
    grid: PackedGrid, data: CellData, blocks: NDArray[np.uint32], layout: BlockLayout
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the values of these blocks' cells, as (channel, block, cell), and which lie inside the data."""
    along = np.split(data.offsets, [2 * grid.size.z, 2 * (grid.size.z + grid.size.y)])[-layout.axes :]
    cells = 2 * blocks.T[:, :, None] + np.transpose(layout.children)[:, None]
    index: Any = sum(offsets[at] for offsets, at in zip(along, cells, strict=True))
    channels = data.values.view(f"u{data.value_bytes}").reshape(-1, data.channel_length)
    return channels.take(index, axis=1, mode="clip").astype(np.int64), index >= 0


def _weigh_counts(counts: NDArray[np.int64], tables: HardTables, layout: BlockLayout) -> NDArray[np.int64]:
    """Return the biases of cells, from their known pixels, those that touch them, and the scattered ones."""
    phases, scale = layout.phases, int(tables.scale)
    of_phase, contacts, scattered = counts[:phases], counts[phases:-1], counts[-1]
    known, touching = of_phase.sum(axis=0), contacts.sum(axis=0)
    sole_phase = np.full(known.shape, phases)
    for phase in range(phases):
        sole_phase[of_phase[phase] == known] = phase
    # Rounding down keeps the last step for a cell that is all known.
    step, is_contiguous = known * KNOWN_STEPS >> layout.axes * scale, (known > scattered).astype(np.intp)
    row = step, is_contiguous, np.minimum(scattered, tuning.MOST_SCATTERED), sole_phase
    biases: NDArray[np.int64] = tables.likelihoods[row].astype(np.int64)
    against = np.minimum((touching - contacts) * tables.contact, _MOST_CONTACT_BIAS)
    biases[..., :phases] = np.maximum(biases[..., :phases], np.moveaxis(against, 0, -1))
    agrees = (touching >= 1 << (layout.axes - 1) * scale) & (touching == contacts.max(axis=0)) & (known == 0)
    biases[agrees, -1] += _AGREEMENT_BIAS
    return biases
