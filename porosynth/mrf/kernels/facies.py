"""Draw facies from their energies, as ``kernels/mrf/facies.h`` does."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from porosynth.backends.boltzmann import ENERGY_BITS, boltzmann_weight
from porosynth.backends.kernel import I64, U32, I64Array
from porosynth.mrf.kernels.lattice import Ints

FIELD_BITS = 24


@dataclass(frozen=True)
class CellFormat:
    """Holds the compile-time constants of the kernels for random fields. Each uses some of them."""

    cell_bytes: int = 1
    chunk: int = 1  # The number of facies that are weighed at once.
    code_bytes: int = 1


class FieldTables(NamedTuple):
    """Passes a field's terms and their energies to a kernel."""

    neighbours: I64Array
    terms: I64Array
    term_count: I64
    tables: I64Array  # A row holds an energy for each facies, padded to whole chunks.
    external: I64Array  # One such row, which bars the padding.
    chunks: I64
    headroom: U32  # Weights lose this many bits, so that those of all the facies sum to at most 2^31.


def draw_facies(energy: Ints, random: Ints, headroom: int) -> Ints:
    """Return each site's facies.

    `energy` is (site, chunk, facies in the chunk), and `random` is (chunk, site).
    """
    sites, chunks, size = energy.shape
    lowest, total, facies = np.full(sites, 1 << 38), np.zeros(sites, np.int64), np.zeros(sites, np.int64)
    for chunk in range(chunks):
        now = np.minimum(energy[:, chunk].min(axis=1) >> FIELD_BITS, lowest)
        total, lowest = total >> np.minimum(lowest - now, 32), now
        above = np.minimum(energy[:, chunk] - (lowest[:, None] << FIELD_BITS), 31 << FIELD_BITS)
        weights = boltzmann_weight(above >> (FIELD_BITS - ENERGY_BITS)) >> headroom
        after = total[:, None] + weights.cumsum(axis=1)
        total = after[:, -1]
        passed = (((random[chunk] * total) >> 32)[:, None] >= after - weights).sum(axis=1)
        facies = np.where(passed, chunk * size + passed - 1, facies)
    return facies
