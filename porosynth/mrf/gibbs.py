"""Sample a random field by Gibbs updates, all sites of one colour at once."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.facies import CellFormat
from porosynth.mrf.kernels.gibbs import (
    FEW_ROWS,
    SEGMENTS_PER_ITEM,
    ThresholdTables,
    census,
    field_gibbs,
    folded_gibbs,
    linear_gibbs,
)
from porosynth.mrf.kernels.lattice import Ints, items_of, words_of
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.observed import HardData
from porosynth.mrf.sequential import cell_format, field_tables
from porosynth.mrf.tables import Energies, LinearEnergies, stays_linear, thresholds, tops_of
from porosynth.mrf.terms import Terms, independent_cells

# No site makes this many draws, so the order of the colours has random numbers of its own.
_ORDER_DRAW = 0xFFFF
_ORDERS_AT_ONCE = 32


def update_kernel(lattice: Lattice, terms: Terms) -> Variant:
    """Return the kernel that updates one colour of a field with these terms, at a temperature of 1."""
    if stays_linear(terms, 1):
        return linear_gibbs.variant()
    if terms.folded:
        return folded_gibbs.variant(CellFormat(code_bytes=1 if len(terms.table) <= FEW_ROWS else 2))
    return field_gibbs.variant(cell_format(lattice))


def chain_kernels(lattice: Lattice, terms: Terms) -> list[Variant]:
    """Return every kernel that a `Chain` with these terms launches."""
    updates = (update_kernel(lattice, each) for each in (terms, independent_cells(terms.external)))
    return list(dict.fromkeys([*updates, census.variant(CellFormat(lattice.cell.itemsize))]))


class Chain:
    """Holds a grid on a backend. It starts from a saved `state`, or as facies 0 apart from the hard data."""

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
        self._backend, self._seed, self._realization = backend, seed, realization
        self._colours, self._planes = lattice.colours(), lattice.planes()
        if state:
            cells = backend.upload(lattice.spread(state["grid"]))
        elif hard is None and lattice.periodic:
            cells = backend.upload(np.zeros(lattice.length, np.uint8))
        else:
            cells = backend.upload(lattice.spread(hard.facies if hard else np.zeros(lattice.shape, np.uint8)))
        self._cells, self._layout = cells, backend.upload(lattice.layout.as_array())
        self._fixed = backend.upload(lattice.spread(hard.known, np.dtype(np.bool_))) if hard else cells
        self._any_fixed, self._device_colours = hard is not None, backend.upload(self._colours)
        own_facies = np.array([[0, 0, 0, 1, -1]]), np.array([[0, 1, 0, lattice.facies - 1]])
        self._count_facies = self.counter(*own_facies)

    def scatter(self, fractions: Floats) -> None:
        """Draw every free cell by itself, with these chances."""
        self.use(independent_cells(np.zeros(len(fractions))))
        with np.errstate(divide="ignore"):
            self.sweep(bias=np.log(fractions))

    def state(self) -> dict[str, Any]:
        """Return what a new chain needs to go on from here."""
        return {"grid": self.grid(), "sweeps": self.sweeps}

    def use(self, terms: Terms) -> None:
        """Sweep with these terms from now on. Their lags must be among the lattice's."""
        self._terms = terms
        self._neighbours = self._backend.upload(self.lattice.neighbours(terms.neighbours))
        self._device_terms = self._backend.upload(terms.terms)
        self._places = self._backend.upload(
            np.stack([terms.places & 255, terms.places >> 8], 1).astype(np.uint8)
        )
        self._energies: Energies | None = None
        self._linear: LinearEnergies | None = None
        self._conditions: tuple[float, bytes] | None = None

    def sweep(self, temperature: float = 1.0, bias: Floats | None = None, *, shuffled: bool = False) -> None:
        """Redraw every free cell once, colour by colour."""
        bias = np.zeros(self.lattice.facies) if bias is None else bias
        if self._conditions != (conditions := (temperature, bias.tobytes())):
            self._conditions = conditions
            name, self._launch = self._launcher(temperature, bias)
            self._items: list[int] = items_of(self._colours, SEGMENTS_PER_ITEM[name]).tolist()
        block, within = divmod(self.sweeps, _ORDERS_AT_ONCE)
        count = len(self._colours)
        for colour in (
            _orders(count, block, self._seed, self._realization)[within] if shuffled else range(count)
        ):
            self._launch(self._items[colour], colour=colour, sweep=self.sweeps)
        self.sweeps += 1

    def grid(self) -> NDArray[np.uint8]:
        """Return the facies of every cell, on the host."""
        return self.lattice.gather(self._backend.download(self._cells))

    def fractions(self) -> Floats:
        """Return the fraction of the cells that have each facies."""
        counts = self._count_facies()
        return np.asarray(counts / counts.sum())

    def counter(self, neighbours: Ints, terms: Ints) -> Callable[[], Ints]:
        """Return a function that counts, over all cells, how often each row of these terms occurs."""
        backend, items = self._backend, items_of(self._planes, SEGMENTS_PER_ITEM["census"]).tolist()
        rows, shards = int((terms[:, 2] + terms[:, 3]).max()) + 1, backend.shards(max(items))
        # Shards lie a cache line apart. They are never cleared: a count is what they have gained.
        counts = backend.zeros((shards, rows + 8), np.uint64)
        launch = backend.launcher(
            census.variant(CellFormat(self.lattice.cell.itemsize)),
            cells=self._cells,
            layout=self._layout,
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

    def _launcher(self, temperature: float, bias: Floats) -> tuple[str, Callable[..., None]]:
        """Upload the tables for this temperature and bias. Return a kernel's name, and its launcher."""
        backend, terms = self._backend, self._terms
        # The colour and the sweep are 0 here, and are given anew with each launch.
        sites = (self._cells, self._fixed, self._any_fixed, self._layout, self._device_colours, 0)
        stream = (self._seed, self._realization, 0)
        if terms.folded:
            whole = thresholds(terms, temperature, bias)
            tables = ThresholdTables(
                backend.upload(whole),
                backend.upload(tops_of(whole)),
                len(bias) - 1,
                self._places,
                len(terms.places),
            )
            folded = folded_gibbs.variant(update_kernel(self.lattice, terms).constants)
            tail = (self._neighbours, self._device_terms, tables)
            return folded_gibbs.name, backend.launcher(folded, *sites, *stream, *tail)
        if stays_linear(terms, temperature):
            if self._linear is None or self._linear.temperature != temperature:
                self._linear, weighted = LinearEnergies(terms, temperature), terms.neighbours.copy()
                weighted[:, 3] = self._linear.weights
                self._weighted = backend.upload(self.lattice.neighbours(weighted))
            sums = (self._weighted, len(terms.slopes), self._linear.base(bias))
            return linear_gibbs.name, backend.launcher(linear_gibbs.variant(), *sites, *stream, *sums)
        if self._energies is None or self._energies.temperature != temperature:
            self._energies = Energies(terms, temperature)
            self._field = field_tables(self.lattice, terms, self._energies, backend)
        field = self._field._replace(external=backend.upload(self._energies.external(bias)))
        general = field_gibbs.variant(cell_format(self.lattice))
        return field_gibbs.name, backend.launcher(general, *sites, *stream, field)


@lru_cache(maxsize=1)
def _orders(colours: int, block: int, seed: int, realization: int) -> list[list[int]]:
    """Return a random order of the colours for each sweep of one block of sweeps."""
    places = np.arange(_ORDERS_AT_ONCE * colours).reshape(-1, colours)
    orders: list[list[int]] = (
        words_of(places, _ORDER_DRAW, seed, realization, block)[0].argsort(stable=True).tolist()
    )
    return orders
