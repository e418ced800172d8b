"""Anneals one zone of a scale under its steered table: by Gibbs sweeps, or by correcting a draft.

Both generators yield after each colour of each sweep. They go on for `spare` more sweeps than they need.
"""

from bisect import bisect
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.philox import random_words
from porosynth.hierarchy.draft.network import (
    DRAFT_ORDER,
    first_table,
    hidden_table,
    output_table,
    undrawn_neighbours,
)
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.draft import draft, draws_whole_blocks
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve, dissolving_table
from porosynth.hierarchy.steering import Steering

# A correction that is long, or cell by cell, starts this much hotter, which shakes out the flaws that a draft
# freezes in. It is back at the network's own temperature of 1 after this share of the sweeps.
HEAT, HEATED, LONG = 0.7, 0.75, 8

# Steps of this size round a circle spread evenly, however few they are.
_GOLDEN = 0.6180339887


def anneal(
    grid: Grid, steering: Steering, *, sweeps: int, spare: int, relaxed: bool, seed: int, backend: Backend
) -> Iterator[None]:
    """Draw the free cells anew from the table alone. If `relaxed`, a block may become all one phase."""
    for sweep, colours in enumerate(colour_orders(sweeps + spare, grid, seed), start=1):
        for colour in colours:
            steering.steer(sweep, sweeps)
            backend.launch(
                gibbs.variant(**grid.layout.constants),
                len(steering.biasing.free[colour]),
                **steering.biasing.arguments(colour),
                relaxed=relaxed,
                seed=seed,
                scale=grid.scale,
                sweep=sweep,
                **steering.arguments,
            )
            yield


def anneal_draft(
    grid: Grid, steering: Steering, *, sweeps: int, spare: int, speckless: bool, seed: int, backend: Backend
) -> Iterator[None]:
    """The first sweep is the draft. In the others a network proposes, and the table accepts or refuses.

    If `speckless`, in the later half a block dissolves if that leaves fewer patterns that the image lacks.
    """
    layout, corrections, histogram = grid.layout, sweeps - 1, steering.zone.histogram
    shares, networks = zip(*steering.zone.drafts, strict=True)
    absent = np.flatnonzero(histogram.cells == 0).tolist()
    proposals = backend.zeros((max(map(len, steering.biasing.free)),), np.uint64)
    mesh = grid.arguments() | {"proposals": proposals, "seed": seed, "scale": grid.scale}
    layers = [
        {
            "sums": backend.upload(first_table(each, layout)),
            "hidden": backend.upload(hidden_table(each, layout)),
        }
        for each in networks
    ]
    strays = backend.upload(dissolving_table(histogram.patterns == 0, layout.states)) if speckless else None
    propose, accept, tidy = (kernel.variant(**layout.constants) for kernel in (draft, accept_draft, dissolve))
    is_heated, outputs, last_heat = sweeps > LONG or not draws_whole_blocks(layout), [], -1.0
    orders = [DRAFT_ORDER[layout.axes], *colour_orders(corrections + spare, grid, seed).tolist()]
    for sweep, colours in enumerate(orders):
        heat = HEAT * max(0, 1 - sweep / corrections / HEATED) if sweep and is_heated else 0
        if heat != last_heat:
            outputs = [backend.upload(output_table(each, layout, 1 + heat, absent)) for each in networks]
            last_heat = heat
        for step, colour in enumerate(colours, start=sweep * len(colours)):
            undrawn = 0
            if sweep:
                steering.steer(sweep, corrections)
            else:
                undrawn = sum(1 << int(k) for k in np.flatnonzero(undrawn_neighbours(colour, layout.axes)))
            turn, blocks = (
                bisect(list(accumulate(shares[:-1])), step * _GOLDEN % 1),
                steering.biasing.arguments(colour),
            )
            items, network = len(blocks["free"]), layers[turn] | {"output": outputs[turn], "undrawn": undrawn}
            backend.launch(propose, items, **blocks, **network, **mesh, sweep=sweep + 1)
            backend.launch(accept, items, free=blocks["free"], proposals=proposals, **steering.arguments)
            if strays is not None and 2 * sweep > corrections:
                backend.launch(tidy, items, **blocks, **steering.arguments | {"energies": strays})
            yield


def colour_orders(sweeps: int, grid: Grid, seed: int) -> NDArray[np.intp]:
    """A shuffle of the colours for each sweep. The counter's top bit keeps it apart from the cells' draws."""
    counters = ((layer, 0, np.arange(sweeps), grid.scale | 1 << 31) for layer in range(grid.layout.axes - 1))
    return np.concatenate([random_words(counter, seed) for counter in counters]).T.argsort(kind="stable")
