"""Translate a mesh of two classes into the equivalent Markov random field (the mesh note, chapter 2).

A grid's log probability is a sum over its cells of z·a − log(1 + exp a), with a = α₀ + Σθ·z. The last term is
a function of the L earlier cells, and its Möbius transform gives the coefficient of each product of them.
That takes L·2^L steps, where the note's recursion (Eq. 2.20) takes 3^L.
"""

from collections import defaultdict
from itertools import combinations
from math import comb
from typing import TypeAlias

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.mrf.mesh.model import MeshModel

# A clique's cells are listed in raster order, and moved so that each axis's lowest coordinate is 0.
Cells: TypeAlias = tuple[tuple[int, int, int], ...]

MOST_CLIQUES = 1 << 14


def interactions(model: MeshModel, order: int) -> dict[Cells, float]:
    """Return the potential of each clique of up to `order` cells. It applies where all hold class 1."""
    if len(model.labels) != 2:
        raise PorosynthError(f"the mesh has {len(model.labels)} classes. Translation needs exactly two.")
    lags, thetas, alpha = model.lags.tolist(), model.potentials[:, 1, 1].tolist(), float(model.external[1])
    reach = len(lags)
    _check_size(reach, order)
    subsets = [chosen for size in range(min(order, reach) + 1) for chosen in combinations(range(reach), size)]
    masks = [sum(1 << n for n in chosen) for chosen in subsets]
    sums = np.array([alpha + sum(thetas[n] for n in chosen) for chosen in subsets])
    values = dict(zip(masks, (-np.logaddexp(0, sums)).tolist(), strict=True))
    # The Möbius transform takes differences along one lag at a time.
    for bit in (1 << n for n in range(reach)):
        for mask in masks:
            if mask & bit:
                values[mask] -= values[mask ^ bit]

    found: dict[Cells, float] = defaultdict(float, {_cells([[0, 0, 0]]): alpha})
    if order > 1:
        for lag, theta in zip(lags, thetas, strict=True):
            found[_cells([lag, [0, 0, 0]])] += theta
    for chosen, mask in zip(subsets[1:], masks[1:], strict=True):
        found[_cells([lags[n] for n in chosen])] += values[mask]
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _cells(offsets: list[list[int]]) -> Cells:
    """Return a clique's offsets in their standard form, so that shifted copies compare equal."""
    z0, y0, x0 = map(min, zip(*offsets, strict=True))
    return tuple(sorted((z - z0, y - y0, x - x0) for z, y, x in offsets))


def _check_size(reach: int, order: int) -> None:
    """Raise an error, which names the highest order that fits, if there would be too many cliques."""
    total = 0
    for size in range(1, min(order, reach) + 1):
        total += comb(reach, size)
        if total > MOST_CLIQUES:
            extent = "whole" if order > reach else f"to order {order}"
            raise PorosynthError(
                f"a reach of {reach} is too large to translate {extent}. The limit is {MOST_CLIQUES:,} "
                f"cliques.\nUse --order {size - 1} or less. Conditioning by sample --hard has no such limit."
            )
