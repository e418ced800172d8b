"""Pack a cell's factors into a few terms, so that a kernel needs only one table lookup for each.

A term combines the states of some neighbours into a code, as digits combine into a number. The code selects a
row of the table, which holds a potential for each facies. A field that needs only one term is called folded,
and has a faster kernel.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations_with_replacement
from math import comb, prod
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.factors import CliqueFactors, Factors, all_lags, check_entries
from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.gibbs import FEW_ROWS
from porosynth.mrf.neighbourhood import Lags

Lag: TypeAlias = tuple[int, ...]

# The sizes count a table's entries. A folded field's one table may be large. Otherwise the tables are kept
# small, so that they fit in the processor's cache together.
_MAX_FOLDED_FACIES = 16
_FOLDED_SIZE = 1 << 16
_CLIQUE_SIZE = 1 << 13
_PACKED_SIZE = 1 << 11


class Terms(NamedTuple):
    """These arrays describe a field to ``kernels/mrf/terms.h``.

    A row of `neighbours` is (z, y, x, weight, wanted). The neighbour adds its state times its weight to the
    code or, if wanted is not −1, adds 1 unless it holds that state. A row of `terms` is (first neighbour, end
    of its neighbours, first row of `table`, last code). `table` has a column for each facies.

    Only `pack_for_sweeps` sets the last two. A term that has `places` makes its code in another way: state s
    adds ``places[s, n]`` if n neighbours hold s or a lower state. Terms that have `slopes` are linear:
    facies 1 gains ``slopes[n]`` on facies 0 if neighbour n turns from 0 to 1.
    """

    neighbours: NDArray[np.int64]
    terms: NDArray[np.int64]
    table: Floats
    external: Floats
    places: NDArray[np.int64] = np.zeros((0, FEW_ROWS), np.int64)
    slopes: Floats = np.zeros(0)

    @property
    def lags(self) -> Lags:
        """Return the lag of each neighbour."""
        return self.neighbours[:, :3]

    @property
    def folded(self) -> bool:
        """Return whether the whole field is one term, which the faster kernel can draw from."""
        return len(self.terms) == 1 and len(self.external) <= _MAX_FOLDED_FACIES


class _Digit(NamedTuple):
    """A digit is a set of neighbours whose weighted sum selects a row of `table`."""

    neighbours: list[tuple[Lag, int]]
    table: Floats


def independent_cells(external: Floats) -> Terms:
    """Return the terms of a field without interactions: one term that reads no neighbour."""
    neighbours, terms = np.zeros((0, 5), np.int64), np.zeros((1, 4), np.int64)
    return Terms(neighbours, terms, np.zeros((1, len(external))), external)


def pack(factors: Factors, states: int) -> Terms:
    """Pack factors into terms.

    `states` is the number of facies, plus one if cells may be empty. An empty neighbour adds no potential.
    """
    facies = len(factors.external)
    folded_rows = _FOLDED_SIZE // facies if facies <= _MAX_FOLDED_FACIES else 0
    folds = bool(factors.rules) and _fits(states, len(all_lags(factors)), folded_rows)
    groups, sparse = _group_rules(factors, states, folded_rows if folds else _CLIQUE_SIZE // facies, folds)
    digits = [*_pair_digits(factors, states, groups), *map(_group_digit, groups)]
    rows = folded_rows if not sparse and _product_fits(digits, folded_rows) else _PACKED_SIZE // facies

    neighbours: list[tuple[int, ...]] = []
    terms, tables, first_rows, total = [], [], {}, 0
    sparse_terms = [term for rules in sparse for term in _rule_terms(rules, facies)]
    for members, parts in [*_packed(digits, rows), *sparse_terms]:
        # Terms that are built from the same tables share their rows.
        key, length = tuple(map(id, parts)), prod(map(len, parts))
        if key not in first_rows:
            first_rows[key], total = total, total + length
            check_entries(total * facies)
            tables.append(parts)
        terms.append((len(neighbours), len(neighbours) + len(members), first_rows[key], length - 1))
        neighbours += members
    if not terms:
        return independent_cells(factors.external)
    table = np.concatenate([reduce(_outer_sum, parts) for parts in tables])
    return Terms(np.array(neighbours, np.int64), np.array(terms, np.int64), table, factors.external)


def pack_for_sweeps(factors: Factors, states: int) -> Terms:
    """Pack factors as `pack` does, but use the faster forms that only the Gibbs kernels read."""
    terms = pack(factors, states)
    if terms.folded or factors.rules:
        return terms
    if states == len(factors.external) == 2:
        begins, ends, first_rows, _ = terms.terms.T
        gains, rows = terms.table[:, 1] - terms.table[:, 0], first_rows.repeat(ends - begins)
        return terms._replace(slopes=gains[rows + terms.neighbours[:, 3]] - gains[rows])
    return _folded_by_counts(factors, states) or terms


def _folded_by_counts(factors: Factors, states: int) -> Terms | None:
    """Return one term for a field whose neighbours all share a matrix, or None if it does not fit in one.

    The order of such neighbours does not matter, so the table needs a row only for each way to share them
    out among the states. Six neighbours of eight facies have 1,716 such ways, and 262,144 configurations.
    """
    facies, count = len(factors.external), len(factors.lags)
    if len(set(factors.kinds.tolist())) != 1 or count >= FEW_ROWS:
        return None
    rows = comb(count + states - 1, count)
    if facies > _MAX_FOLDED_FACIES or not FEW_ROWS < rows <= _FOLDED_SIZE // facies:
        return None
    # The numbers of neighbours up to each state never fall. The combinatorial number system ranks such lists.
    places = np.zeros((states - 1, FEW_ROWS), np.int64)
    places[:, : count + 1] = [[comb(n + s, s + 1) for n in range(count + 1)] for s in range(states - 1)]
    up_to = np.array(list(combinations_with_replacement(range(count + 1), states - 1)))
    holding = np.diff(up_to, axis=1, prepend=0, append=count)[:, :facies]
    table = np.empty((rows, facies))
    table[places[np.arange(states - 1), up_to].sum(axis=1)] = (
        holding[:, None] * factors.matrices[factors.kinds[0]]
    ).sum(axis=2)
    neighbours = np.column_stack([factors.lags, np.zeros(count, np.int64), np.full(count, -1)])
    return Terms(neighbours, np.array([[0, count, 0, rows - 1]], np.int64), table, factors.external, places)


def _fits(states: int, cells: int, rows: int) -> bool:
    """Return whether a table of `rows` can list every configuration of so many cells."""
    return cells <= 16 and states**cells <= rows


def _product_fits(digits: list[_Digit], rows: int) -> bool:
    """Return whether a table of `rows` can list every combination of these digits."""
    return len(digits) <= 16 and prod(len(digit.table) for digit in digits) <= rows


class _Group(NamedTuple):
    """A group of overlapping cliques shares one table, with an axis for each lag and then the facies."""

    lags: list[Lag]
    table: Floats

    def add(self, lags: list[Lag], table: Floats) -> None:
        """Add a table over some of the group's lags to the group's own, in place."""
        axes = [self.lags.index(lag) for lag in lags]
        np.moveaxis(self.table, axes, range(-1 - len(axes), -1))[...] += table


def _group_rules(
    factors: Factors, states: int, rows: int, folds: bool
) -> tuple[list[_Group], list[CliqueFactors]]:
    """Gather overlapping cliques into groups. Return those, and the cliques too large for any table.

    Each clique, from the largest down, joins the recent group to which it adds the fewest lags. If `folds` is
    set, one group takes them all.
    """
    facies = len(factors.external)
    unions: list[set[Lag]] = [set(map(tuple, all_lags(factors).tolist()))] if folds else []
    placed, sparse = [], []
    for rules in sorted(factors.rules, key=lambda rules: -len(rules.lags)):
        lags = set(map(tuple, rules.lags.tolist()))
        if not _fits(states, len(lags), rows):
            sparse.append(rules)
            continue
        recent = range(max(0, len(unions) - 64), len(unions))
        growth = {k: len(lags - unions[k]) for k in recent if _fits(states, len(lags | unions[k]), rows)}
        best = min(growth, key=growth.__getitem__, default=None)
        if best is None or growth[best] == len(lags):
            best = len(unions)
            unions.append(set())
        unions[best] |= lags
        placed.append((best, rules))
    check_entries(sum(states ** len(union) for union in unions) * facies)
    groups = [_Group(sorted(union), np.zeros((states,) * len(union) + (facies,))) for union in unions]
    for number, rules in placed:
        table = np.zeros((states,) * len(rules.lags) + (facies,))
        np.add.at(table, (*rules.others.T, rules.own), rules.potentials)
        groups[number].add(list(map(tuple, rules.lags.tolist())), table)
    return groups, sparse


def _group_digit(group: _Group) -> _Digit:
    """Return a group as one digit, whose value lists the states of all its neighbours."""
    weights = [len(group.table) ** k for k in reversed(range(len(group.lags)))]
    return _Digit(list(zip(group.lags, weights, strict=True)), group.table.reshape(-1, group.table.shape[-1]))


def _pair_digits(factors: Factors, states: int, groups: list[_Group]) -> Iterator[_Digit]:
    """Yield the digits of the pair potentials.

    A pair whose lag one of the `groups` reads anyway is added to that group's table instead.
    """
    facies = len(factors.external)
    group_of = {lag: group for group in groups for lag in group.lags}
    lags_of: dict[int, list[Lag]] = {}
    for lag, kind in zip(map(tuple, factors.lags.tolist()), factors.kinds.tolist(), strict=True):
        lags_of.setdefault(kind, []).append(lag)
    for kind, lags in lags_of.items():
        table = np.zeros((states, facies))
        table[:facies] = factors.matrices[kind].T
        for lag in lags:
            if lag in group_of:
                group_of[lag].add([lag], table)
        lags = [lag for lag in lags if lag not in group_of]
        if states != 2:
            yield from (_Digit([(lag, 1)], table) for lag in lags)
            continue
        # With two states, neighbours that share a matrix need only be counted.
        for start in range(0, len(lags), _PACKED_SIZE):
            alike = lags[start : start + _PACKED_SIZE]
            ones = np.arange(len(alike) + 1)[:, None]
            yield _Digit([(lag, 1) for lag in alike], ones * table[1] + ones[::-1] * table[0])


_Term: TypeAlias = tuple[list[tuple[int, ...]], list[Floats]]


def _packed(digits: list[_Digit], rows: int) -> Iterator[_Term]:
    """Combine digits into terms of at most `rows` rows.

    Yield each term's neighbours, and the tables of its digits from the least significant up.
    """
    members: list[tuple[int, ...]] = []
    parts: list[Floats] = []
    place = 1
    for digit in digits:
        if parts and place * len(digit.table) > rows:
            yield members, parts
            members, parts, place = [], [], 1
        members += [(*lag, weight * place, -1) for lag, weight in digit.neighbours]
        parts.append(digit.table)
        place *= len(digit.table)
    if parts:
        yield members, parts


def _outer_sum(low: Floats, high: Floats) -> Floats:
    """Return the table of a two-digit code, from the tables of its low and high digits."""
    return (high[:, None] + low).reshape(-1, low.shape[1])


def _rule_terms(rules: CliqueFactors, facies: int) -> Iterator[_Term]:
    """Yield a term for each listed configuration of a clique that is too large for a full table.

    The term selects row 0, which has the potential, only if every neighbour matches. Row 1 is zero.
    """
    configurations, which = np.unique(rules.others, axis=0, return_inverse=True)
    check_entries(2 * len(configurations) * facies)
    tables = np.zeros((len(configurations), 2, facies))
    np.add.at(tables[:, 0], (which.ravel(), rules.own), rules.potentials)
    lags = rules.lags.tolist()
    for wanted, table in zip(configurations.tolist(), tables, strict=True):
        yield [(*lag, 0, state) for lag, state in zip(lags, wanted, strict=True)], [table]
