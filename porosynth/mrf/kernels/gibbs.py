"""Declare the kernels that work on one colour of a random field: three Gibbs updates, and a count."""

from typing import NamedTuple

import numpy as np

from porosynth.backends.boltzmann import ENERGY_BITS, draw_state
from porosynth.backends.kernel import I32, I64, U32, U64, I64Array, U8Array, U32Array, U64Array, kernel
from porosynth.mrf.kernels.facies import FIELD_BITS, CellFormat, FieldTables, draw_facies
from porosynth.mrf.kernels.lattice import (
    Layout,
    batches,
    neighbours_of,
    read_codes,
    read_counted_codes,
    store,
    words_of,
)

# One item of each kernel works on this many segments of a row.
SEGMENTS_PER_ITEM = {"field_gibbs": 4, "folded_gibbs": 16, "linear_gibbs": 4, "census": 16}

LOW_BITS = 23

# A CPU looks up a table of this many bytes for all its lanes with one instruction.
FEW_ROWS = 16


class ThresholdTables(NamedTuple):
    """Passes the chance of each facies or a lower one, for each row. The last facies needs none."""

    whole: U32Array  # In units of 2^-31, as (row, facies).
    tops: U8Array  # In units of 2^-8, and at most 255. `mrf.tables.tops_of` gives their order.
    width: I64
    places: U8Array  # The `places` of the terms, as (state, low or high byte, count).
    counted_states: I64


@kernel("mrf/field_gibbs.h", lanes=True)
def field_gibbs(
    constants: CellFormat,
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    any_fixed: U32,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    seed: U64,
    realization: U32,
    sweep: U32,
    field: FieldTables,
) -> None:
    """Redraw each site of a colour, unless it is fixed, from the sum of its terms."""
    neighbours, terms, term_count, tables, external, chunks, headroom = field
    grid, where = cells.view(f"u{constants.cell_bytes}"), Layout.of(layout)
    for sites in batches(where, colours[colour], SEGMENTS_PER_ITEM["field_gibbs"]):
        energy = np.tile(external, (len(sites.at), 1))
        for term in terms[:term_count]:
            energy += tables[term[2] + read_codes(grid, sites, neighbours, term)]
        words = words_of(sites.item, np.arange(chunks)[:, None], seed, realization, sweep)
        facies = draw_facies(
            energy.reshape(-1, chunks, constants.chunk), np.choose(sites.slot, words), headroom
        )
        if any_fixed:
            facies = np.where(fixed[sites.at], grid[sites.at], facies)
        store(grid, where, sites.coordinates, facies)


@kernel("mrf/folded_gibbs.h", lanes=True)
def folded_gibbs(
    constants: CellFormat,
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    any_fixed: U32,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    seed: U64,
    realization: U32,
    sweep: U32,
    neighbours: I64Array,
    terms: I64Array,
    thresholds: ThresholdTables,
) -> None:
    """Redraw each free site of a colour, for a field of one term whose table has cumulative probabilities."""
    where, (whole, _, _, places, counted_states) = Layout.of(layout), thresholds
    tops = np.minimum(whole >> LOW_BITS, 255)
    for sites in batches(where, colours[colour], SEGMENTS_PER_ITEM["folded_gibbs"]):
        if counted_states:
            code = read_counted_codes(cells, sites, neighbours, places)
        else:
            code = read_codes(cells, sites, neighbours, terms[0])
        word = np.choose(sites.slot // 4, words_of(sites.item, 0, seed, realization, sweep))
        high = word >> sites.slot % 4 * 8 & 255
        random = high << LOW_BITS
        if (tied := (tops[code] == high[:, None]).any(axis=1)).any():
            low = words_of(sites.item[tied], 1 + sites.slot[tied], seed, realization, sweep)[0]
            random[tied] |= low >> (32 - LOW_BITS)
        facies = (random[:, None] >= whole[code]).sum(axis=1)
        if any_fixed:
            facies = np.where(fixed[sites.at], cells[sites.at], facies)
        store(cells, where, sites.coordinates, facies)


@kernel("mrf/linear_gibbs.h", lanes=True)
def linear_gibbs(
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    any_fixed: U32,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    seed: U64,
    realization: U32,
    sweep: U32,
    neighbours: I64Array,
    count: I64,
    base: I32,
) -> None:
    """Redraw each free site of a colour, if facies 1 has the energy `base` plus its weighted neighbours."""
    where = Layout.of(layout)
    for sites in batches(where, colours[colour], SEGMENTS_PER_ITEM["linear_gibbs"]):
        energies = np.zeros((2, len(sites.at)), np.int64)
        energies[1] = base
        for offset, weight, _ in neighbours_of(neighbours, sites.residue).T[:count]:
            energies[1] += weight * cells[sites.at + offset]
        random = np.choose(sites.slot, words_of(sites.item, 0, seed, realization, sweep))
        facies = draw_state(energies >> (FIELD_BITS - ENERGY_BITS), random)
        if any_fixed:
            facies = np.where(fixed[sites.at], cells[sites.at], facies)
        store(cells, where, sites.coordinates, facies)


@kernel("mrf/census.h", lanes=True)
def census(
    constants: CellFormat,
    items: I64,
    cells: U8Array,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    neighbours: I64Array,
    terms: I64Array,
    term_count: I64,
    counts: U64Array,
    rows: I64,
    shards: I64,
) -> None:
    """Count how often each term has each of its rows, over the sites of a colour."""
    grid, where = cells.view(f"u{constants.cell_bytes}"), Layout.of(layout)
    for sites in batches(where, colours[colour], SEGMENTS_PER_ITEM["census"]):
        for term in terms[:term_count]:
            found = np.bincount(term[2] + read_codes(grid, sites, neighbours, term), minlength=rows)
            counts[0] += found.astype(np.uint64)
