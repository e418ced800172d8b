"""Translates a mesh of two classes into the Markov random field that equals it (the mesh note, chapter 2).

The logarithm of a grid's probability is a sum over its cells of z·a − log(1 + exp a), with a = α₀ + Σθ·z.
The last term is a function of the earlier cells, and its Möbius transform is the coefficient of each
product of them. That takes L·2^L steps, where the note's recursion (Eq. 2.20) takes 3^L.
"""

from collections import defaultdict
from itertools import combinations
from math import comb
from typing import TypeAlias

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.mrf.mesh.model import MeshModel

# A clique's cells in reading order, moved so that the lowest coordinate along each axis is 0.
Cells: TypeAlias = tuple[tuple[int, int, int], ...]

MOST_CLIQUES = 1 << 14


def interactions(model: MeshModel, order: int) -> dict[Cells, float]:
    """The potential of each clique of up to `order` cells, which it has when all of them hold class 1."""
    if len(model.labels) != 2:
        raise PorosynthError(
            f"the mesh has {len(model.labels)} classes, and only one of two can be translated."
        )
    lags, thetas, alpha = model.lags.tolist(), model.potentials[:, 1, 1].tolist(), float(model.external[1])
    reach = len(lags)
    _check_size(reach, order)
    subsets = [chosen for size in range(min(order, reach) + 1) for chosen in combinations(range(reach), size)]
    masks = [sum(1 << n for n in chosen) for chosen in subsets]
    sums = np.array([alpha + sum(thetas[n] for n in chosen) for chosen in subsets])
    values = dict(zip(masks, (-np.logaddexp(0, sums)).tolist(), strict=True))
    for bit in (1 << n for n in range(reach)):
        for mask in masks:
            if mask & bit:
                values[mask] -= values[mask ^ bit]

    found: dict[Cells, float] = defaultdict(float, {_cells([[0, 0, 0]]): alpha})
    for lag, theta in zip(lags, thetas, strict=True) if order > 1 else ():
        found[_cells([lag, [0, 0, 0]])] += theta
    for chosen, mask in zip(subsets[1:], masks[1:], strict=True):
        found[_cells([lags[n] for n in chosen])] += values[mask]
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _cells(offsets: list[list[int]]) -> Cells:
    z0, y0, x0 = map(min, zip(*offsets, strict=True))
    return tuple(sorted((z - z0, y - y0, x - x0) for z, y, x in offsets))


def _check_size(reach: int, order: int) -> None:
    total = 0
    for size in range(1, min(order, reach) + 1):
        if (total := total + comb(reach, size)) > MOST_CLIQUES:
            extent = "whole" if order > reach else f"to order {order}"
            raise PorosynthError(
                f"a reach of {reach} is too large to translate {extent}. The limit is {MOST_CLIQUES:,} "
                f"cliques.\nUse --order {size - 1} or less. Conditioning by sample --hard has no such limit."
            )
