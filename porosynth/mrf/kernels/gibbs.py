"""The references of the kernels that work on one colour: two updates, and a count."""

import numpy as np

from porosynth.backends.kernel import I64, U32, U64, I64Array, Kernel, U8Array, U32Array, U64Array
from porosynth.mrf.kernels.facies import draw_facies
from porosynth.mrf.kernels.lattice import Layout, batches, read_codes, store, words_of

# Segments that one item works on.
TURNS = {"field_gibbs": 4, "folded_gibbs": 16, "census": 16}

LOW_BITS = 23


@Kernel
def field_gibbs(
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    any_fixed: U32,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    neighbours: I64Array,
    terms: I64Array,
    term_count: I64,
    tables: I64Array,
    external: I64Array,
    chunks: I64,
    headroom: U32,
    seed: U64,
    realization: U32,
    sweep: U32,
    *,
    chunk: int,
    cell_bytes: int,
) -> None:
    """Redraw each site of a colour, unless it is fixed, from the sum of its terms."""
    grid, where = cells.view(f"u{cell_bytes}"), Layout.of(layout)
    for sites in batches(where, colours[colour], TURNS["field_gibbs"]):
        energy = np.tile(external, (len(sites.at), 1))
        for term in terms[:term_count]:
            energy += tables[term[2] + read_codes(grid, where, sites, neighbours, term)]
        words = words_of(sites.item, np.arange(chunks)[:, None], seed, realization, sweep)
        facies = draw_facies(energy.reshape(-1, chunks, chunk), np.choose(sites.turn, words), headroom)
        if any_fixed:
            facies = np.where(fixed[sites.at], grid[sites.at], facies)
        store(grid, where, sites.coordinates, facies)


@Kernel
def folded_gibbs(
    items: I64,
    cells: U8Array,
    fixed: U8Array,
    any_fixed: U32,
    layout: I64Array,
    colours: I64Array,
    colour: I64,
    neighbours: I64Array,
    terms: I64Array,
    thresholds: U32Array,
    tops: U8Array,
    width: I64,
    seed: U64,
    realization: U32,
    sweep: U32,
    *,
    code_bytes: int,
) -> None:
    """The same for a field of one term, whose table holds cumulative probabilities."""
    where = Layout.of(layout)
    for sites in batches(where, colours[colour], TURNS["folded_gibbs"]):
        code = read_codes(cells, where, sites, neighbours, terms[0])
        word = np.choose(sites.turn // 4, words_of(sites.item, 0, seed, realization, sweep))
        high = word >> sites.turn % 4 * 8 & 255
        random = high << LOW_BITS
        if (tied := (tops[:width, code] == high).any(axis=0)).any():
            low = words_of(sites.item[tied], 1 + sites.turn[tied], seed, realization, sweep)[0]
            random[tied] |= low >> (32 - LOW_BITS)
        facies = (random >= thresholds[:width, code]).sum(axis=0)
        if any_fixed:
            facies = np.where(fixed[sites.at], cells[sites.at], facies)
        store(cells, where, sites.coordinates, facies)


@Kernel
def census(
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
    *,
    cell_bytes: int,
) -> None:
    """Count how often each term has each of its rows, over the sites of a colour."""
    grid, where = cells.view(f"u{cell_bytes}"), Layout.of(layout)
    for sites in batches(where, colours[colour], TURNS["census"]):
        for term in terms[:term_count]:
            found = np.bincount(term[2] + read_codes(grid, where, sites, neighbours, term), minlength=rows)
            counts[0] += found.astype(np.uint64)
