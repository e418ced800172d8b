"""Anneals one scale under its steered table: by Gibbs sweeps, or by correcting a draft.

Both generators yield after each colour of each sweep.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.philox import random_words
from porosynth.hierarchy.draft.network import (
    DRAFT_ORDER,
    Network,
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


def anneal(
    grid: Grid,
    free: list[DeviceArray],
    steering: Steering,
    *,
    sweeps: int,
    relaxed: bool,
    seed: int,
    backend: Backend,
) -> Iterator[None]:
    """Draw the free cells anew from the table alone. If `relaxed`, a block may become all one phase."""
    for sweep, colours in enumerate(colour_orders(sweeps, grid, seed), start=1):
        for colour in colours:
            steering.steer(sweep, sweeps)
            backend.launch(
                gibbs.variant(**grid.layout.constants),
                len(free[colour]),
                **steering.biased(colour),
                relaxed=relaxed,
                seed=seed,
                scale=grid.scale,
                sweep=sweep,
                **steering.arguments,
            )
            yield


def anneal_draft(
    grid: Grid,
    free: list[DeviceArray],
    steering: Steering,
    network: Network,
    *,
    sweeps: int,
    unseen: NDArray[np.bool_] | None,
    seed: int,
    backend: Backend,
) -> Iterator[None]:
    """The first sweep is the draft. In the others the network proposes, and the table accepts or refuses.

    In the later half, a block dissolves if that leaves fewer of the `unseen` patterns.
    """
    layout, corrections = grid.layout, sweeps - 1
    proposals = backend.zeros((max(map(len, free)),), np.uint64)
    mesh = grid.arguments() | {"proposals": proposals, "seed": seed, "scale": grid.scale}
    mesh |= {"sums": backend.upload(first_table(network, layout))}
    mesh |= {"hidden": backend.upload(hidden_table(network, layout))}
    strays = None if unseen is None else backend.upload(dissolving_table(unseen, layout.states))
    cold = backend.upload(output_table(network, layout, 1, steering.absent))
    propose, accept, tidy = (kernel.variant(**layout.constants) for kernel in (draft, accept_draft, dissolve))
    is_heated = sweeps > LONG or not draws_whole_blocks(layout)
    orders = [DRAFT_ORDER[layout.axes], *colour_orders(corrections, grid, seed).tolist()]
    for sweep, colours in enumerate(orders):
        heat = HEAT * max(0, 1 - sweep / corrections / HEATED) if sweep and is_heated else 0
        output = backend.upload(output_table(network, layout, 1 + heat, steering.absent)) if heat else cold
        mesh |= {"sweep": sweep + 1, "output": output}
        for colour in colours:
            items, moves, undrawn = len(free[colour]), steering.arguments | {"free": free[colour]}, 0
            if sweep:
                steering.steer(sweep, corrections)
            else:
                undrawn = sum(1 << int(k) for k in np.flatnonzero(undrawn_neighbours(colour, layout.axes)))
            backend.launch(propose, items, **steering.biased(colour), undrawn=undrawn, **mesh)
            backend.launch(accept, items, proposals=proposals, **moves)
            if strays is not None and 2 * sweep > corrections:
                backend.launch(tidy, items, **moves | {"energies": strays})
            yield


def colour_orders(sweeps: int, grid: Grid, seed: int) -> NDArray[np.intp]:
    """A shuffle of the colours for each sweep. The counter's top bit keeps it apart from the cells' draws."""
    counters = ((layer, 0, np.arange(sweeps), grid.scale | 1 << 31) for layer in range(grid.layout.axes - 1))
    return np.concatenate([random_words(counter, seed) for counter in counters]).T.argsort(kind="stable")
