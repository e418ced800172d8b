"""The reference of ``kernels/sequential.h``."""

from enum import IntEnum
from typing import Any

import numpy as np

from porosynth.backends.kernel import I64, U32, U64, I64Array, Kernel, U8Array, U64Array
from porosynth.mrf.kernels.facies import draw_facies
from porosynth.mrf.kernels.lattice import Layout, store, words_of

_BATCH = 1024


class PathKind(IntEnum):
    IN_ORDER = 0
    LISTED = 1
    SHUFFLED = 2


@Kernel
def sequential(
    items: I64,
    begin: I64,
    end: I64,
    cells: U8Array,
    drawn: U8Array,
    layout: I64Array,
    path: I64Array,
    length: I64,
    kind: U32,
    remembered: I64,
    neighbours: I64Array,
    terms: I64Array,
    term_count: I64,
    tables: I64Array,
    external: I64Array,
    chunks: I64,
    headroom: U32,
    empty: U32,
    counts: U64Array,
    seed: U64,
    realization: U32,
    *,
    chunk: int,
    cell_bytes: int,
) -> None:
    """Take these steps of the path: draw each one's cell, given the cells that are remembered."""
    seen, where = cells.view(f"u{cell_bytes}"), Layout.of(layout)
    offsets, _, weights, wanted = neighbours.T
    starts, _, first_rows, last_codes = terms[:term_count].T

    def site(step: int) -> tuple[int, Any]:
        cell = step if kind == PathKind.IN_ORDER else int(path[step])
        return cell, np.unravel_index(cell, where.size)

    for first in range(begin, end, _BATCH):
        steps = np.arange(first, min(end, first + _BATCH))
        words = words_of(steps, np.arange(chunks)[:, None], seed, realization, 0)
        for k, step in enumerate(steps.tolist()):
            if kind == PathKind.SHUFFLED:
                other = step + (int(words[1, 0, k]) << 32 | int(words[2, 0, k])) % (length - step)
                path[step], path[other] = path[other], path[step]
            if step > remembered:
                store(seen, where, site(step - remembered - 1)[1], empty)
            cell, coordinates = site(step)
            around = seen[where.place_of(*coordinates) + offsets]
            codes = np.add.reduceat(np.where(wanted < 0, weights * around, around != wanted), starts)
            energy = external + tables[first_rows + np.minimum(codes, last_codes)].sum(axis=0)
            (facies,) = draw_facies(energy.reshape(1, chunks, chunk), words[0, :, k, None], headroom)
            store(seen, where, coordinates, facies)
            drawn[cell] = facies
            counts[facies] += 1
