"""Rewrite a field's potentials as one cell of a given grid sees them.

Each factor says what one neighbour, or one set of neighbours, adds to each facies of that cell.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import LONGEST_SIDE
from porosynth.errors import PorosynthError
from porosynth.mrf.field import Clique, Floats, PairPotentials, Potentials
from porosynth.mrf.neighbourhood import MOST_NEIGHBOURS, Lags, Shape, lags_within

# All of a field's tables together may hold this many numbers.
MOST_ENTRIES = 1 << 25

NO_JOINT = (
    "The field is not symmetric: a pair's potential depends on which of its cells is updated. Its "
    "conditional probabilities are used as written, but may belong to no joint distribution."
)


class CliqueFactors(NamedTuple):
    """These are the factors of one clique shape, seen from one of its cells.

    That cell's facies ``own[k]`` gains ``potentials[k]`` if the cells at `lags` hold ``others[k]``.
    """

    lags: Lags
    own: NDArray[np.int64]
    others: NDArray[np.int64]
    potentials: Floats


class Factors(NamedTuple):
    """These are all the terms of one cell's conditional distribution.

    Facies s gains ``external[s]``, and ``matrices[kinds[n], s, t]`` if the cell at ``lags[n]`` holds t. No
    lag is zero. Cliques of three or more cells are in `rules`.
    """

    external: Floats
    lags: Lags
    kinds: NDArray[np.int64]
    matrices: Floats
    rules: list[CliqueFactors]


def factors_on(potentials: Potentials, shape: Shape, *, periodic: bool, once: bool = False) -> Factors:
    """Return the factors of a field on a grid of this shape.

    A neighbourhood that is wider than a periodic grid reaches one cell at several lags. All of them count,
    unless `once` is set. Interactions along an axis of length 1 are dropped.
    """
    external = potentials.external.copy()
    facies = len(external)
    reach = _reach(shape, periodic)
    lags, kinds, matrices, rules = [np.zeros((0, 3), np.int64)], [], [], []
    if potentials.pairs:
        found, kind, distinct = _pair_matrices(potentials.pairs, reach, shape if once and periodic else None)
        found = _wrapped(found, shape) if periodic else found
        is_self = ~found.any(axis=1)
        # A lag that wraps onto the cell itself acts as an external field. It is listed as both l and −l.
        external += np.bincount(kind[is_self], minlength=len(distinct)) @ distinct.diagonal(0, 1, 2) / 2
        lags, kinds, matrices = [found[~is_self]], list(kind[~is_self]), list(distinct)
    entries = 0
    for clique in potentials.cliques:
        if (clique.offsets.max(axis=0) > reach).any():
            continue
        entries += clique.configurations.size * len(clique.offsets)
        check_entries(entries + len(matrices) * facies**2)
        for seen in _seen_from_each_cell(clique, shape if periodic else None):
            if len(seen.lags) == 0:
                np.add.at(external, seen.own, seen.potentials)
            elif len(seen.lags) == 1:
                lags.append(seen.lags)
                kinds.append(len(matrices))
                matrices.append(np.zeros((facies, facies)))
                np.add.at(matrices[-1], (seen.own, seen.others[:, 0]), seen.potentials)
            else:
                rules.append(seen)
    factors = _without_repeats(external, np.concatenate(lags), kinds, matrices, rules)
    if (count := len(all_lags(factors))) > MOST_NEIGHBOURS:
        raise PorosynthError(f"the cliques give {count:,} neighbours, and the limit is {MOST_NEIGHBOURS:,}.")
    return factors


def all_lags(factors: Factors) -> Lags:
    """Return every distinct lag at which a cell has a neighbour."""
    lags = np.concatenate([factors.lags, *(rules.lags for rules in factors.rules)])
    # Unless it is asked for more than the values, `unique` imports numpy.ma, which slows a command's start.
    distinct, _ = np.unique(lags, axis=0, return_counts=True)
    return distinct


def check_entries(count: int) -> None:
    """Raise an error if tables of this many numbers would be too large."""
    if count > MOST_ENTRIES:
        raise PorosynthError(
            f"the field's tables need more than {MOST_ENTRIES:,} numbers, which is the limit. "
            "Use fewer facies, fewer cliques or a smaller neighbourhood."
        )


def is_symmetric(potentials: Potentials, shape: Shape, *, periodic: bool) -> bool:
    """Return whether every pair has the same potential from both of its cells.

    Only then are the conditional distributions sure to have a joint one (the NR manual, Eq. 2).
    """
    if not potentials.pairs:
        return True
    lags, kinds, matrices = _pair_matrices(potentials.pairs, _reach(shape, periodic), None)
    # The lags are sorted, so their reverse holds the opposite of each.
    return np.array_equal(lags, -lags[::-1]) and all(
        np.allclose(matrices[a], matrices[b].T, atol=1e-9)
        for a, b in set(zip(kinds, kinds[::-1], strict=True))
    )


def _reach(shape: Shape, periodic: bool) -> list[int]:
    """Return the longest lag along each axis that can join two cells of the grid."""
    return [LONGEST_SIDE if periodic and side > 1 else side - 1 for side in shape]


def _pair_matrices(
    pairs: PairPotentials, reach: list[int], widths: Shape | None
) -> tuple[Lags, NDArray[np.int64], Floats]:
    """Return the sorted lags that have a potential, the index of each one's matrix, and the matrices."""
    if pairs.weights is None:
        lags = lags_within(pairs.neighbourhood, reach, widths)
        return lags, np.zeros(len(lags), np.int64), pairs.matrices
    centre = np.array(pairs.weights.shape) // 2
    lags = lags_within(pairs.neighbourhood, np.minimum(reach, centre).tolist(), widths)
    cells = np.ravel_multi_index(tuple((lags + centre).T), pairs.weights.shape)
    weights, matrix = pairs.weights.ravel()[cells], cells % len(pairs.matrices)
    nonzero = (weights != 0) & np.asarray(pairs.matrices.any(axis=(1, 2)))[matrix]
    distinct, kinds = np.unique(np.stack([weights, matrix], axis=1)[nonzero], axis=0, return_inverse=True)
    check_entries(len(distinct) * pairs.matrices[0].size)
    matrices = distinct[:, 0, None, None] * pairs.matrices[distinct[:, 1].astype(int)]
    return lags[nonzero], kinds.ravel(), matrices


def _wrapped(lags: Lags, shape: Shape) -> Lags:
    """Return, for each lag, the shortest one that reaches the same cell of a periodic grid."""
    half = np.array(shape) // 2
    return np.asarray((lags + half) % shape - half)


def _seen_from_each_cell(clique: Clique, period: Shape | None) -> Iterator[CliqueFactors]:
    """Yield a clique's factors as each of its cells sees them. `period` is a periodic grid's shape."""
    offsets, configurations, potentials = clique
    if period and (offsets.max(axis=0) >= period).any():
        # The clique wraps onto itself. A configuration can hold only if it gives each cell one facies.
        offsets, first, cell = np.unique(offsets % period, axis=0, return_index=True, return_inverse=True)
        possible = (configurations == configurations[:, first[cell.ravel()]]).all(axis=1)
        configurations, potentials = configurations[possible][:, first], potentials[possible]
    if not potentials.any():
        return
    for own in range(len(offsets)):
        others = np.arange(len(offsets)) != own
        lags = offsets[others] - offsets[own]
        lags = _wrapped(lags, period) if period else lags
        yield CliqueFactors(lags, configurations[:, own], configurations[:, others], potentials)


def _without_repeats(
    external: Floats, lags: Lags, kinds: list[int], matrices: list[Floats], rules: list[CliqueFactors]
) -> Factors:
    """Return the factors, with equal matrices stored only once."""
    distinct: dict[bytes, int] = {}
    number = np.array([distinct.setdefault(matrix.tobytes(), len(distinct)) for matrix in matrices], np.int64)
    stack = np.frombuffer(b"".join(distinct)).reshape(-1, len(external), len(external))
    return Factors(external, lags, number[kinds], stack, rules)
