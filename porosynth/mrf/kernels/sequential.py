"""Declare the kernel that draws cells one after another along a path."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from porosynth.backends.kernel import I64, U32, U64, I64Array, U8Array, U64Array, kernel
from porosynth.mrf.kernels.facies import CellFormat, FieldTables, draw_facies
from porosynth.mrf.kernels.lattice import Layout, neighbours_of, store, words_of

_BATCH = 1024


class PathKind(IntEnum):
    """Says whether a path takes all cells in order, listed cells in order, or listed cells at random."""

    IN_ORDER = 0
    LISTED = 1
    SHUFFLED = 2


class CellPath(NamedTuple):
    """Passes the order in which cells are drawn to the kernel."""

    cells: I64Array  # These are not read if the kind is IN_ORDER.
    length: I64
    kind: U32
    remembered: I64  # A cell is seen by this many after it.


@kernel("mrf/sequential.h")
def sequential(
    constants: CellFormat,
    items: I64,
    begin: I64,
    end: I64,
    cells: U8Array,
    drawn: U8Array,
    layout: I64Array,
    path: CellPath,
    field: FieldTables,
    empty: U32,
    counts: U64Array,
    seed: U64,
    realization: U32,
) -> None:
    """Take these steps of the path: draw each one's cell, given the cells that are remembered."""
    neighbours, terms, term_count, tables, external, chunks, headroom = field
    order, length, kind, remembered = path
    seen, where = cells.view(f"u{constants.cell_bytes}"), Layout.of(layout)
    offsets, weights, wanted = neighbours_of(neighbours, 0)
    starts, _, first_rows, last_codes = terms[:term_count].T

    def site(step: int) -> tuple[int, Any]:
        cell = step if kind == PathKind.IN_ORDER else int(order[step])
        return cell, np.unravel_index(cell, where.size)

    for first in range(begin, end, _BATCH):
        steps = np.arange(first, min(end, first + _BATCH))
        words = words_of(steps, np.arange(chunks)[:, None], seed, realization, 0)
        for k, step in enumerate(steps.tolist()):
            if kind == PathKind.SHUFFLED:
                other = step + (int(words[1, 0, k]) << 32 | int(words[2, 0, k])) % (length - step)
                order[step], order[other] = order[other], order[step]
            if step > remembered:
                store(seen, where, site(step - remembered - 1)[1], empty)
            cell, coordinates = site(step)
            around = seen[where.place_of(*coordinates) + offsets]
            codes = np.add.reduceat(np.where(wanted < 0, weights * around, around != wanted), starts)
            energy = external + tables[first_rows + np.minimum(codes, last_codes)].sum(axis=0)
            (facies,) = draw_facies(
                energy.reshape(1, chunks, constants.chunk), words[0, :, k, None], headroom
            )
            store(seen, where, coordinates, facies)
            drawn[cell] = facies
            counts[facies] += 1
