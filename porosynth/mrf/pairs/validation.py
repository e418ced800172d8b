"""Cross-validation: which observations to hold out, and what their predictions say of the others."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.mrf.field import Floats
from porosynth.mrf.kernels.lattice import Ints
from porosynth.mrf.observed import HardData
from porosynth.mrf.pairs.restoration import Filling

# Folds are run until this many observations have been predicted: an accuracy then has an error of 0.01.
_ENOUGH = 2000
_PROBES = 2000

# Of a Gaussian prior on the logarithm of the calibration's exponent.
_PRIOR_DEVIATION = 0.2

RELIABILITY = np.dtype([("stated", np.float64), ("right", np.float64), ("cells", np.int64)])


class Calibration(NamedTuple):
    """Chances are raised to a power, and a share of `doubt` goes to all classes alike.

    The doubt is for small bodies that no observation has hit. The most probable class stays the same.
    """

    exponent: float = 1.0
    doubt: float = 0.0

    def apply(self, chances: NDArray[Any], where: NDArray[np.bool_] | bool = True) -> NDArray[Any]:
        """In place, to chances by class and cell."""
        chances **= self.exponent
        chances /= chances.sum(axis=0)
        for shares in chances:
            np.add(shares, self.doubt * (1 / len(chances) - shares), out=shares, where=where)
        return chances


def held_out_folds(known: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """Sets of observations that lie about as far from the others as the unknown cells do.

    Single cells suit scattered points. Along a borehole they would be far too easy, so whole runs of
    touching cells, and blocks of several sizes, are tried too.
    """
    random, cells = np.random.default_rng(0), np.argwhere(known)
    if len(cells) < 2:
        return []
    unknown = np.column_stack(np.unravel_index(random.choice(np.flatnonzero(~known), _PROBES), known.shape))
    wanted = _remoteness(unknown, cells)
    count = 10 if len(cells) >= 10 * _ENOUGH else 5

    def dealt(groups: Ints) -> Ints:
        distinct, group = np.unique(groups, return_inverse=True)
        return random.permutation(len(distinct))[group] % count

    def miss(folds: Ints) -> float:
        # Groups that are few or uneven would leave too little to learn from.
        if np.bincount(folds).max() > 0.6 * len(folds):
            return np.inf
        return abs(_remoteness(random.choice(cells[folds == 0], _PROBES), cells[folds != 0]) - wanted)

    folds = min(map(dealt, _groupings(known, cells)), key=miss)
    sizes = np.bincount(folds)
    held = np.zeros((np.count_nonzero(sizes.cumsum() - sizes < _ENOUGH), *known.shape), np.bool_)
    held[:, known] = folds == np.arange(len(held))[:, None]
    return list(held)


def cross_validate(
    hard: HardData, folds: list[NDArray[np.bool_]], predict: Callable[[HardData], Filling]
) -> tuple[float | None, Calibration, NDArray[np.void]]:
    """The accuracy, the chances' calibration, and their reliability under it."""
    if not folds:
        return None, Calibration(), np.zeros(0, RELIABILITY)

    def scored(held: NDArray[np.bool_]) -> tuple[NDArray[Any], ...]:
        filling = predict(HardData(hard.facies * ~held, hard.known & ~held))
        return filling.classes[held], filling.chances[:, held], hard.facies[held]

    guesses, chances, truth = (
        np.concatenate(parts, axis=-1) for parts in zip(*map(scored, folds), strict=True)
    )
    calibration, right = _best_calibration(chances, truth), guesses == truth
    stated = calibration.apply(chances)[guesses, np.arange(len(guesses))]
    return float(right.mean()), calibration, reliability_of(stated, right)


def _best_calibration(chances: NDArray[Any], truth: NDArray[np.uint8]) -> Calibration:
    """Under which the truth is most likely."""
    from scipy.optimize import minimize

    def calibration(point: Floats) -> Calibration:
        return Calibration(*np.exp(point).tolist())

    def loss(point: Floats) -> float:
        given = calibration(point).apply(chances.astype(np.float64))[truth, np.arange(len(truth))]
        return float((point[0] / _PRIOR_DEVIATION) ** 2 / 2 - np.log(given).sum())

    return calibration(minimize(loss, [0, -4], bounds=[(-1.5, 1), (-12, -1)]).x)


def reliability_of(stated: Floats, right: NDArray[np.bool_]) -> NDArray[np.void]:
    """For each tenth of probability that was stated at all: its mean, and how often it came true."""
    tenth = np.minimum(stated * 10, 9).astype(int)
    bins = [tenth == k for k in np.unique(tenth)]
    return np.array([(stated[b].mean(), right[b].mean(), b.sum()) for b in bins], RELIABILITY)


def _groupings(known: NDArray[np.bool_], cells: Ints) -> Iterator[Ints]:
    from scipy.ndimage import label

    for power in range(max(1, max(known.shape).bit_length() - 1)):
        yield np.ravel_multi_index(tuple(cells.T >> power), known.shape)
    yield label(known, np.ones((3, 3, 3)))[0][known]


def _remoteness(probes: Ints, cells: Ints) -> float:
    from scipy.spatial import KDTree

    return float(np.log(KDTree(cells, balanced_tree=False).query(probes)[0]).mean())
