"""The coloured parallel Gibbs sampler for random fields."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.gibbs import TURNS, census, field_gibbs, folded_gibbs
from porosynth.mrf.kernels.lattice import Ints, items_of, words_of
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.observed import HardData
from porosynth.mrf.tables import Energies, chunk_size, chunks_and_headroom, thresholds
from porosynth.mrf.terms import Terms, independent_cells

# No site makes this many draws, so the order of the colours has random numbers of its own.
_ORDER_DRAW = 0xFFFF
_ORDERS_AT_ONCE = 32

_FEW_ROWS = 16


def update_kernel(lattice: Lattice, terms: Terms) -> Variant:
    if terms.folded:
        return folded_gibbs.variant(code_bytes=1 if len(terms.table) <= _FEW_ROWS else 2)
    return field_gibbs.variant(chunk=chunk_size(lattice.facies), cell_bytes=lattice.cell.itemsize)


def chain_kernels(lattice: Lattice, terms: Terms) -> list[Variant]:
    updates = (update_kernel(lattice, each) for each in (terms, independent_cells(terms.external)))
    return list(dict.fromkeys([*updates, census.variant(cell_bytes=lattice.cell.itemsize)]))


class Chain:
    """A grid on a backend. It starts from a saved `state`, or as facies 0 apart from the hard data."""

    def __init__(
        self,
        lattice: Lattice,
        hard: HardData | None,
        *,
        seed: int,
        realization: int,
        backend: Backend,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        self.lattice, self.sweeps = lattice, int(state["sweeps"]) if state else 0
        self._backend, self._stream = backend, {"seed": seed, "realization": realization}
        self._colours, self._planes = lattice.colours(), lattice.planes()
        if state:
            cells = backend.upload(lattice.spread(state["grid"]))
        elif hard is None and lattice.periodic:
            cells = backend.zeros((lattice.length,), np.uint8)
        else:
            cells = backend.upload(lattice.spread(hard.facies if hard else np.zeros(lattice.shape, np.uint8)))
        self._grid = {"cells": cells, "layout": backend.upload(lattice.layout.as_array())}
        self._sites = {
            "fixed": backend.upload(lattice.spread(hard.known, np.dtype(np.bool_))) if hard else cells,
            "any_fixed": hard is not None,
            "colours": backend.upload(self._colours),
        }
        own_facies = np.array([[0, 0, 0, 1, -1]]), np.array([[0, 1, 0, lattice.facies - 1]])
        self._count_facies = self.counter(*own_facies)

    def scatter(self, fractions: Floats) -> None:
        """Draw every free cell by itself, with these chances."""
        self.use(independent_cells(np.zeros(len(fractions))))
        with np.errstate(divide="ignore"):
            self.sweep(bias=np.log(fractions))

    def state(self) -> dict[str, Any]:
        return {"grid": self.grid(), "sweeps": self.sweeps}

    def use(self, terms: Terms) -> None:
        """Sweep with these terms from now on. Their lags must be among the lattice's."""
        self._terms, self._variant = terms, update_kernel(self.lattice, terms)
        self._items: list[int] = items_of(self._colours, TURNS[self._variant.kernel.name]).tolist()
        self._field = {
            "neighbours": self._backend.upload(self.lattice.neighbours(terms.neighbours)),
            "terms": self._backend.upload(terms.terms),
        }
        self._energies: Energies | None = None
        self._conditions: tuple[float, bytes] | None = None

    def sweep(self, temperature: float = 1.0, bias: Floats | None = None, *, shuffled: bool = False) -> None:
        """Redraw every free cell once, colour by colour."""
        bias = np.zeros(self.lattice.facies) if bias is None else bias
        if self._conditions != (conditions := (temperature, bias.tobytes())):
            self._conditions = conditions
            arguments = (
                self._grid | self._sites | self._field | self._stream | self._tables(temperature, bias)
            )
            self._launch = self._backend.launcher(self._variant, colour=0, sweep=0, **arguments)
        block, turn = divmod(self.sweeps, _ORDERS_AT_ONCE)
        count = len(self._colours)
        for colour in _orders(count, block, **self._stream)[turn] if shuffled else range(count):
            self._launch(self._items[colour], colour=colour, sweep=self.sweeps)
        self.sweeps += 1

    def grid(self) -> NDArray[np.uint8]:
        return self.lattice.gather(self._backend.download(self._grid["cells"]))

    def fractions(self) -> Floats:
        counts = self._count_facies()
        return np.asarray(counts / counts.sum())

    def counter(self, neighbours: Ints, terms: Ints) -> Callable[[], Ints]:
        """A function that counts, over all cells, how often each row of these terms occurs."""
        backend, items = self._backend, items_of(self._planes, TURNS["census"]).tolist()
        rows, shards = int((terms[:, 2] + terms[:, 3]).max()) + 1, backend.shards(max(items))
        # Shards lie a cache line apart. They are never cleared: a count is what they have gained.
        counts = backend.zeros((shards, rows + 8), np.uint64)
        launch = backend.launcher(
            census.variant(cell_bytes=self.lattice.cell.itemsize),
            **self._grid,
            colours=backend.upload(self._planes),
            colour=0,
            neighbours=backend.upload(self.lattice.neighbours(neighbours)),
            terms=backend.upload(terms),
            term_count=len(terms),
            counts=counts,
            rows=rows + 8,
            shards=shards,
        )
        before = np.zeros(rows, np.int64)

        def count() -> Ints:
            for plane, number in enumerate(items):
                launch(number, colour=plane)
            gained: Ints = backend.download(counts).sum(axis=0)[:rows].astype(np.int64) - before
            before[:] += gained
            return gained

        return count

    def _tables(self, temperature: float, bias: Floats) -> dict[str, Any]:
        upload, terms = self._backend.upload, self._terms
        if terms.folded:
            arrays = thresholds(terms, temperature, bias)
            return {name: upload(array) for name, array in arrays.items()} | {"width": len(bias) - 1}
        if self._energies is None or self._energies.temperature != temperature:
            self._energies = Energies(terms, temperature)
            self._table = upload(self._energies.table)
        tables = {"tables": self._table, "external": upload(self._energies.external(bias))}
        return tables | {"term_count": len(terms.terms)} | chunks_and_headroom(len(bias))


@lru_cache(maxsize=1)
def _orders(colours: int, block: int, seed: int, realization: int) -> list[list[int]]:
    places = np.arange(_ORDERS_AT_ONCE * colours).reshape(-1, colours)
    orders: list[list[int]] = (
        words_of(places, _ORDER_DRAW, seed, realization, block)[0].argsort(stable=True).tolist()
    )
    return orders
