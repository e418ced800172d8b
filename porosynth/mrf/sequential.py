"""Sequential simulation: each cell is drawn once, given those before it (the NR manual, section 4.1)."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.lattice import Ints
from porosynth.mrf.kernels.sequential import PathKind, sequential
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.observed import HardData
from porosynth.mrf.tables import Energies, chunk_size, chunks_and_headroom
from porosynth.mrf.terms import Terms


def walk_kernel(lattice: Lattice) -> Variant:
    return sequential.variant(chunk=chunk_size(lattice.facies), cell_bytes=lattice.cell.itemsize)


class Walk:
    """A path over the cells that hard data leaves free. Hard data is seen from the start, and to the end."""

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
        kind = PathKind.SHUFFLED if shuffled else PathKind.LISTED if hard else PathKind.IN_ORDER
        if hard:
            seen[hard.known] = hard.facies[hard.known]
            self._known += np.bincount(hard.facies[hard.known], minlength=lattice.facies)
        self.length, self.steps = prod(lattice.shape) - int(self._known.sum()), 0
        path = np.flatnonzero(~hard.known) if hard else np.arange(self.length if shuffled else 1)
        self._drawn = backend.upload(hard.facies.ravel()) if hard else backend.zeros((self.length,), np.uint8)
        self._counts = backend.zeros((lattice.facies,), np.uint64)
        self._arguments = chunks_and_headroom(lattice.facies) | {
            "cells": backend.upload(lattice.spread(seen)),
            "drawn": self._drawn,
            "layout": backend.upload(lattice.layout.as_array()),
            "path": backend.upload(path),
            "length": self.length,
            "kind": kind,
            "remembered": self.length if remembered is None else min(remembered, self.length),
            "neighbours": backend.upload(lattice.neighbours(terms.neighbours)),
            "terms": backend.upload(terms.terms),
            "term_count": len(terms.terms),
            "tables": backend.upload(self._energies.table),
            "empty": lattice.facies,
            "counts": self._counts,
            "seed": seed,
            "realization": realization,
        }

    def advance(self, end: int, bias: Floats) -> None:
        external = self._backend.upload(self._energies.external(bias))
        variant = walk_kernel(self._lattice)
        self._backend.launch(variant, 1, begin=self.steps, end=end, external=external, **self._arguments)
        self.steps = end

    def counts(self) -> Ints:
        """Cells of each facies so far, hard data included."""
        return self._known + self._backend.download(self._counts).astype(np.int64)

    def fractions(self) -> Floats:
        return np.asarray(self.counts() / self.counts().sum())

    def grid(self) -> NDArray[np.uint8]:
        return self._backend.download(self._drawn).reshape(self._lattice.shape)
