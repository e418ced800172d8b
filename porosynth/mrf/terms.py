"""Packs a cell's factors into a few terms, each of which a kernel reads as one row of one table."""

from collections.abc import Iterator
from functools import reduce
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.factors import Factors, Rules, all_lags, check_entries
from porosynth.mrf.field import Floats
from porosynth.mrf.neighbourhood import Lags

Lag: TypeAlias = tuple[int, ...]

# Sizes in numbers. A field that fits one table is folded into it; several tables should share the cache.
MOST_FOLDED_FACIES = 16
_FOLDED_SIZE = 1 << 16
_CLIQUE_SIZE = 1 << 13
_PACKED_SIZE = 1 << 11


class Terms(NamedTuple):
    """As ``kernels/terms.h``. A neighbour is z, y, x, weight, wanted; a row of `table` is by facies."""

    neighbours: NDArray[np.int64]
    terms: NDArray[np.int64]
    table: Floats
    external: Floats

    @property
    def lags(self) -> Lags:
        return self.neighbours[:, :3]

    @property
    def folded(self) -> bool:
        return len(self.terms) == 1 and len(self.external) <= MOST_FOLDED_FACIES


class _Digit(NamedTuple):
    """Neighbours whose weighted sum picks a row of the table. A term's code has one or more digits."""

    neighbours: list[tuple[Lag, int]]
    table: Floats


def independent_cells(external: Floats) -> Terms:
    """One term that reads no neighbour."""
    return Terms(
        np.zeros((0, 5), np.int64), np.zeros((1, 4), np.int64), np.zeros((1, len(external))), external
    )


def pack(factors: Factors, states: int) -> Terms:
    """`states` counts the facies and, if cells may be empty, one more that adds nothing."""
    facies = len(factors.external)
    folded_rows = _FOLDED_SIZE // facies if facies <= MOST_FOLDED_FACIES else 0
    folds = bool(factors.rules) and _fits(states, len(all_lags(factors)), folded_rows)
    groups, sparse = _group_rules(factors, states, folded_rows if folds else _CLIQUE_SIZE // facies, folds)
    digits = [*_pair_digits(factors, states, groups), *map(_group_digit, groups)]
    rows = folded_rows if not sparse and _product_fits(digits, folded_rows) else _PACKED_SIZE // facies

    neighbours: list[tuple[int, ...]] = []
    terms, tables, first_rows, total = [], [], {}, 0
    for members, parts in [*_packed(digits, rows), *(t for r in sparse for t in _rule_terms(r, facies))]:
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


def _fits(states: int, cells: int, rows: int) -> bool:
    return cells <= 16 and states**cells <= rows


def _product_fits(digits: list[_Digit], rows: int) -> bool:
    return len(digits) <= 16 and prod(len(digit.table) for digit in digits) <= rows


class _Group(NamedTuple):
    """A table with an axis for each lag, and a last one for the cell's own facies."""

    lags: list[Lag]
    table: Floats

    def add(self, lags: list[Lag], table: Floats) -> None:
        axes = [self.lags.index(lag) for lag in lags]
        np.moveaxis(self.table, axes, range(-1 - len(axes), -1))[...] += table


def _group_rules(factors: Factors, states: int, rows: int, folds: bool) -> tuple[list[_Group], list[Rules]]:
    """Overlapping cliques share a table. Those too large for any are returned as they are."""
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
    weights = [len(group.table) ** k for k in reversed(range(len(group.lags)))]
    return _Digit(list(zip(group.lags, weights, strict=True)), group.table.reshape(-1, group.table.shape[-1]))


def _pair_digits(factors: Factors, states: int, groups: list[_Group]) -> Iterator[_Digit]:
    """A pair whose lag one of the groups reads anyway is added to that group instead."""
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
        # Neighbours with two states and one matrix need only be counted.
        for start in range(0, len(lags), _PACKED_SIZE):
            alike = lags[start : start + _PACKED_SIZE]
            ones = np.arange(len(alike) + 1)[:, None]
            yield _Digit([(lag, 1) for lag in alike], ones * table[1] + ones[::-1] * table[0])


_Term: TypeAlias = tuple[list[tuple[int, ...]], list[Floats]]


def _packed(digits: list[_Digit], rows: int) -> Iterator[_Term]:
    """Each term's neighbours, and the tables of its digits from the lowest up."""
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
    return (high[:, None] + low).reshape(-1, low.shape[1])


def _rule_terms(rules: Rules, facies: int) -> Iterator[_Term]:
    """A term for each configuration of the other cells: row 0 if they all hold it, and row 1 if not."""
    configurations, which = np.unique(rules.others, axis=0, return_inverse=True)
    check_entries(2 * len(configurations) * facies)
    tables = np.zeros((len(configurations), 2, facies))
    np.add.at(tables[:, 0], (which.ravel(), rules.own), rules.potentials)
    lags = rules.lags.tolist()
    for wanted, table in zip(configurations.tolist(), tables, strict=True):
        yield [(*lag, 0, state) for lag, state in zip(lags, wanted, strict=True)], [table]
