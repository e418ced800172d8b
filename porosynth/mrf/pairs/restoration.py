"""Fills the unknown cells of a map, and says how sure each one is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.mrf.observed import HardData
from porosynth.mrf.pairs.sampling import Cooling, PairSampler
from porosynth.mrf.pairs.steering import PairChain
from porosynth.progress import Progress

# Large bodies hardly move within one chain, so several short ones say more than one that is long. Each
# cools quickly, settles, and then counts every second sweep.
_CHAINS = 6
_QUICK_COOLING = Cooling(half=25)
_SETTLING, _COUNTED = 75, 75

TRACE = np.dtype([("temperature", np.float64), ("changed", np.int64), ("energy", np.float64)])


class Filling(NamedTuple):
    """`chances` is by class, then cell. `trace` has the sweeps of the last chain, if it is traced."""

    classes: NDArray[np.uint8]
    chances: NDArray[np.float32]
    trace: NDArray[np.void]


def fill(
    sampler: PairSampler,
    hard: HardData,
    annealing: Cooling | None,
    *,
    traced: bool,
    effort: float,
    seed: int,
    backend: Backend,
    progress: Progress,
) -> Filling:
    """With each cell's most probable class or, given an `annealing`, with the most probable whole map."""
    fractions, counted = sampler.fractions, math.ceil(_COUNTED * effort)
    temperatures = _QUICK_COOLING.to_sample(math.ceil(_SETTLING * effort) + 2 * counted)
    schedules = [temperatures] * _CHAINS + ([annealing.to_most_probable()] if annealing else [])
    total, done = sum(map(len, schedules)), 0
    # One count is shared out beforehand, so that no class is called impossible.
    chances = np.empty((len(fractions), *hard.known.shape), np.float32)
    chances[...] = fractions[:, None, None, None]
    rows: list[tuple[float, int, float]] = []
    for number, schedule in enumerate(schedules):
        states = sampler.sweeps(schedule, seed=seed, realization=number, backend=backend)
        if traced and number == len(schedules) - 1:
            states = _traced(states, sampler, schedule, rows)
        for chain in states:
            left = len(schedule) - chain.sweeps + 1
            if number < _CHAINS and left < 2 * counted and left % 2 == 0:
                grid = chain.grid()
                for facies, counts in enumerate(chances):
                    counts += grid == facies
            progress((done + len(schedule) - left) / total)
        done += len(schedule)
    chances /= _CHAINS * counted + 1
    for facies, shares in enumerate(chances):
        shares[hard.known] = hard.facies[hard.known] == facies
    classes = chain.grid() if annealing else chances.argmax(axis=0).astype(np.uint8)
    return Filling(classes, chances, np.array(rows, TRACE))


def uncertainty_of(chances: NDArray[np.float32]) -> NDArray[np.float32]:
    """The entropy, from 0 for a sure class to 1 for classes that are all alike."""
    entropy = np.zeros(chances.shape[1:], np.float32)
    for shares in chances:
        entropy -= shares * np.log(np.maximum(shares, 1e-30))
    return np.asarray(np.minimum(entropy / math.log(len(chances)), 1))


def _traced(
    states: Iterator[PairChain],
    sampler: PairSampler,
    temperatures: list[float],
    rows: list[tuple[float, int, float]],
) -> Iterator[PairChain]:
    before = next(states).grid()
    for chain, temperature in zip(states, temperatures, strict=True):
        grid, energy = chain.grid(), sampler.field.energy(chain.fractions() * chain.cells, chain.pairs())
        rows.append((temperature, int(np.count_nonzero(grid != before)), energy))
        before = grid
        yield chain
