"""A field as one cell of a given grid sees it: what each neighbour, or set of them, adds to each facies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import LONGEST_SIDE
from porosynth.errors import PorosynthError
from porosynth.mrf.field import Clique, Floats, Pairs, Potentials
from porosynth.mrf.neighbourhood import MOST_NEIGHBOURS, Lags, Shape, lags_within

# Numbers in all of a field's tables together.
MOST_ENTRIES = 1 << 25

NO_JOINT = (
    "The field is not symmetric: a cell does not give its neighbour what it gets. Its conditional "
    "probabilities are used as written, but may belong to no joint distribution."
)


class Rules(NamedTuple):
    """Facies ``own[k]`` gets ``potentials[k]`` if the cells at `lags` hold ``others[k]``."""

    lags: Lags
    own: NDArray[np.int64]
    others: NDArray[np.int64]
    potentials: Floats


class Factors(NamedTuple):
    """Facies s gets ``matrices[kinds[n], s, t]`` if the cell at ``lags[n]`` holds t. No lag is zero."""

    external: Floats
    lags: Lags
    kinds: NDArray[np.int64]
    matrices: Floats
    rules: list[Rules]


def factors_on(potentials: Potentials, shape: Shape, *, periodic: bool, once: bool = False) -> Factors:
    """A neighbourhood wider than a periodic grid meets a cell at several lags. All count, unless `once`.

    An axis of length 1 is no axis: nothing that extends along it counts.
    """
    external = potentials.external.copy()
    facies = len(external)
    reach = _reach(shape, periodic)
    lags, kinds, matrices, rules = [np.zeros((0, 3), np.int64)], [], [], []
    if potentials.pairs:
        found, kind, distinct = _pairs(potentials.pairs, reach, shape if once and periodic else None)
        found = _shortest(found, shape) if periodic else found
        itself = ~found.any(axis=1)
        # Two lags, l and −l, make each pair.
        external += np.bincount(kind[itself], minlength=len(distinct)) @ distinct.diagonal(0, 1, 2) / 2
        lags, kinds, matrices = [found[~itself]], list(kind[~itself]), list(distinct)
    held = 0
    for clique in potentials.cliques:
        if (clique.offsets.max(axis=0) > reach).any():
            continue
        held += clique.configurations.size * len(clique.offsets)
        check_entries(held + len(matrices) * facies**2)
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
    return np.unique(np.concatenate([factors.lags, *(rules.lags for rules in factors.rules)]), axis=0)


def check_entries(count: int) -> None:
    if count > MOST_ENTRIES:
        raise PorosynthError(
            f"the field's tables need more than {MOST_ENTRIES:,} numbers, which is the limit. "
            "Use fewer facies, fewer cliques or a smaller neighbourhood."
        )


def is_symmetric(potentials: Potentials, shape: Shape, *, periodic: bool) -> bool:
    """Whether each cell gives its neighbour what it gets, so that the conditionals have a joint (Eq. 2)."""
    if not potentials.pairs:
        return True
    lags, kinds, matrices = _pairs(potentials.pairs, _reach(shape, periodic), None)
    # The lags are sorted, so their reverse holds the opposite of each.
    return np.array_equal(lags, -lags[::-1]) and all(
        np.allclose(matrices[a], matrices[b].T, atol=1e-9)
        for a, b in set(zip(kinds, kinds[::-1], strict=True))
    )


def _reach(shape: Shape, periodic: bool) -> list[int]:
    return [LONGEST_SIDE if periodic and side > 1 else side - 1 for side in shape]


def _pairs(pairs: Pairs, reach: list[int], widths: Shape | None) -> tuple[Lags, NDArray[np.int64], Floats]:
    """The lags at which something acts, in order, and which of some distinct matrices each has."""
    if pairs.weights is None:
        lags = lags_within(pairs.neighbourhood, reach, widths)
        return lags, np.zeros(len(lags), np.int64), pairs.matrices
    centre = np.array(pairs.weights.shape) // 2
    lags = lags_within(pairs.neighbourhood, np.minimum(reach, centre).tolist(), widths)
    cells = np.ravel_multi_index(tuple((lags + centre).T), pairs.weights.shape)
    weights, matrix = pairs.weights.ravel()[cells], cells % len(pairs.matrices)
    acts = (weights != 0) & np.asarray(pairs.matrices.any(axis=(1, 2)))[matrix]
    distinct, kinds = np.unique(np.stack([weights, matrix], axis=1)[acts], axis=0, return_inverse=True)
    check_entries(len(distinct) * pairs.matrices[0].size)
    return lags[acts], kinds.ravel(), distinct[:, 0, None, None] * pairs.matrices[distinct[:, 1].astype(int)]


def _shortest(lags: Lags, shape: Shape) -> Lags:
    half = np.array(shape) // 2
    return np.asarray((lags + half) % shape - half)


def _seen_from_each_cell(clique: Clique, period: Shape | None) -> Iterator[Rules]:
    offsets, configurations, potentials = clique
    if period and (offsets.max(axis=0) >= period).any():
        # The clique wraps onto itself. A configuration can hold only if it gives each cell one facies.
        offsets, first, cell = np.unique(offsets % period, axis=0, return_index=True, return_inverse=True)
        possible = (configurations == configurations[:, first[cell.ravel()]]).all(axis=1)
        configurations, potentials = configurations[possible][:, first], potentials[possible]
    for own in range(len(offsets) if potentials.any() else 0):
        others = np.arange(len(offsets)) != own
        lags = offsets[others] - offsets[own]
        lags = _shortest(lags, period) if period else lags
        yield Rules(lags, configurations[:, own], configurations[:, others], potentials)


def _without_repeats(
    external: Floats, lags: Lags, kinds: list[int], matrices: list[Floats], rules: list[Rules]
) -> Factors:
    distinct: dict[bytes, int] = {}
    number = np.array([distinct.setdefault(matrix.tobytes(), len(distinct)) for matrix in matrices], np.int64)
    stack = np.frombuffer(b"".join(distinct)).reshape(-1, len(external), len(external))
    return Factors(external, lags, number[kinds], stack, rules)
