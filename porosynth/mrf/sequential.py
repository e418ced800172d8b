"""Simulate a field sequentially: draw each cell once, given those before it (the NR manual, section 4.1)."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.facies import CellFormat, FieldTables
from porosynth.mrf.kernels.lattice import Ints
from porosynth.mrf.kernels.sequential import CellPath, PathKind, sequential
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.observed import HardData
from porosynth.mrf.tables import Energies, chunk_size, chunks_and_headroom
from porosynth.mrf.terms import Terms


def cell_format(lattice: Lattice) -> CellFormat:
    """Return the constants of the kernels that draw facies on this lattice."""
    return CellFormat(lattice.cell.itemsize, chunk_size(lattice.facies))


def walk_kernel(lattice: Lattice) -> Variant:
    """Return the kernel that a `Walk` on this lattice launches."""
    return sequential.variant(cell_format(lattice))


def field_tables(lattice: Lattice, terms: Terms, energies: Energies, backend: Backend) -> FieldTables:
    """Upload a field's terms and energies. Its external field has no bias yet."""
    sizes = chunks_and_headroom(lattice.facies)
    return FieldTables(
        backend.upload(lattice.neighbours(terms.neighbours)),
        backend.upload(terms.terms),
        len(terms.terms),
        backend.upload(energies.table),
        backend.upload(energies.external(np.zeros(lattice.facies))),
        sizes["chunks"],
        sizes["headroom"],
    )


class Walk:
    """Follows a path over the cells that hard data leave free. Hard data are seen from start to end."""

    def __init__(
        self,
        lattice: Lattice,
        terms: Terms,
        hard: HardData | None,
        *,
        shuffled: bool,
        remembered: int | None,
        temperature: float,
        seed: int,
        realization: int,
        backend: Backend,
    ) -> None:
        self._lattice, self._backend, self._energies = lattice, backend, Energies(terms, temperature)
        seen = np.full(lattice.shape, lattice.facies, lattice.cell)
        self._known = np.zeros(lattice.facies, np.int64)
        if shuffled:
            kind = PathKind.SHUFFLED
        elif hard:
            kind = PathKind.LISTED
        else:
            kind = PathKind.IN_ORDER
        if hard:
            seen[hard.known] = hard.facies[hard.known]
            self._known += np.bincount(hard.facies[hard.known], minlength=lattice.facies)
        self.length, self.steps = prod(lattice.shape) - int(self._known.sum()), 0
        path = np.flatnonzero(~hard.known) if hard else np.arange(self.length if shuffled else 1)
        self._drawn = backend.upload(hard.facies.ravel()) if hard else backend.zeros((self.length,), np.uint8)
        self._counts = backend.zeros((lattice.facies,), np.uint64)
        remembered = self.length if remembered is None else min(remembered, self.length)
        self._path = CellPath(backend.upload(path), self.length, kind, remembered)
        self._field = field_tables(lattice, terms, self._energies, backend)
        self._cells = backend.upload(lattice.spread(seen))
        self._layout = backend.upload(lattice.layout.as_array())
        self._seed, self._realization = seed, realization

    def advance(self, end: int, bias: Floats) -> None:
        """Draw the cells of the path up to step `end`, with `bias` added to the external field."""
        field = self._field._replace(external=self._backend.upload(self._energies.external(bias)))
        self._backend.launch(
            sequential.variant(cell_format(self._lattice)),
            1,
            self.steps,
            end,
            self._cells,
            self._drawn,
            self._layout,
            self._path,
            field,
            self._lattice.facies,
            self._counts,
            self._seed,
            self._realization,
        )
        self.steps = end

    def counts(self) -> Ints:
        """Return the cells of each facies so far, including the hard data."""
        return self._known + self._backend.download(self._counts).astype(np.int64)

    def fractions(self) -> Floats:
        """Return each facies' fraction of the cells so far."""
        return np.asarray(self.counts() / self.counts().sum())

    def grid(self) -> NDArray[np.uint8]:
        """Return the facies of every cell, on the host."""
        return self._backend.download(self._drawn).reshape(self._lattice.shape)
