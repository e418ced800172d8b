"""Anneals one scale under its steered table: by Gibbs sweeps, or by correcting a draft.

Both generators yield after each colour of each sweep.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.philox import random_words
from porosynth.hierarchy.draft.network import DRAFT_ORDER, Network, first_tables, hidden_table, output_table
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import states_at
from porosynth.hierarchy.kernels.draft import draft
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve, dissolving_table
from porosynth.hierarchy.steering import Steering

# A long correction starts this much hotter, which shakes out the flaws that a draft freezes in. It is
# back at the network's own temperature of 1 after this share of the sweeps.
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
    for sweep, colours in enumerate(colour_orders(sweeps, grid.scale, seed), start=1):
        for colour in colours:
            steering.steer(sweep, sweeps)
            backend.launch(
                gibbs.variant(states=states_at(grid.scale)),
                len(free[colour]),
                free=free[colour],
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
    states, (height, width) = states_at(grid.scale), grid.blocks.shape
    *drafting, whole = map(backend.upload, first_tables(network, states))
    proposals = backend.zeros((max(map(len, free)),), np.uint32)
    mesh = {"blocks": grid.blocks, "height": height, "width": width, "proposals": proposals, "seed": seed}
    mesh |= {"scale": grid.scale, "hidden": backend.upload(hidden_table(network))}
    strays = None if unseen is None else backend.upload(dissolving_table(unseen, states))
    corrections, cold = sweeps - 1, backend.upload(output_table(network, states))
    for sweep, colours in enumerate([DRAFT_ORDER, *colour_orders(corrections, grid.scale, seed).tolist()]):
        heat = HEAT * max(0, 1 - sweep / corrections / HEATED) if sweep and sweeps > LONG else 0
        output = backend.upload(output_table(network, states, 1 + heat)) if heat else cold
        mesh |= {"sweep": sweep + 1, "output": output}
        for colour in colours:
            items, sums = len(free[colour]), whole if sweep else drafting[colour]
            moves = steering.arguments | {"free": free[colour]}
            if sweep:
                steering.steer(sweep, corrections)
            backend.launch(draft.variant(states=states), items, free=free[colour], sums=sums, **mesh)
            backend.launch(accept_draft.variant(states=states), items, proposals=proposals, **moves)
            if strays is not None and 2 * sweep > corrections:
                backend.launch(dissolve.variant(states=states), items, **moves | {"energies": strays})
            yield


def colour_orders(sweeps: int, scale: int, seed: int) -> NDArray[np.intp]:
    """A shuffle of the colours for each sweep. The counter's top bit keeps it apart from the cells' draws."""
    return random_words((0, 0, np.arange(sweeps), scale | 1 << 31), seed).T.argsort(kind="stable")
