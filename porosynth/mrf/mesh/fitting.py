"""Fits a mesh by logistic regression (the mesh note, Eq. A.14, and its like for more classes)."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.mrf.field import Floats
from porosynth.mrf.mesh.model import STRONGEST_SUM, largest_sum
from porosynth.mrf.neighbourhood import Lags
from porosynth.mrf.observed import HardData
from porosynth.progress import Progress

# Cells in all the examples together. A larger image is sampled, and each example counts for more.
_MOST_CELLS = 1 << 25

# Separable data has no best fit without a penalty, so there is always this much, on every parameter.
_LEAST_RIDGE = 1e-4
_MOST_STEPS = 100


def nearest_earlier(shape: tuple[int, ...], reach: int) -> Lags:
    """The lags to the cells before one in reading order, nearest first, and the later of two as near."""
    for radius in range(1, max(shape) * 2):
        ranges = [range(-min(radius, side - 1), min(radius, side - 1) + 1) for side in shape]
        lags = [lag for lag in product(*ranges) if lag < (0, 0, 0) and math.hypot(*lag) <= radius]
        if len(lags) >= reach:
            lags.sort(key=lambda lag: (-sum(step**2 for step in lag), lag), reverse=True)
            return np.array(lags[:reach])
    raise _too_long(reach)


def fit_mesh(
    maps: Sequence[HardData], lags: Lags, classes: int, ridge: float, progress: Progress
) -> tuple[Floats, Floats]:
    """`MeshModel`'s potentials and external field."""
    patterns, counts = _examples(maps, lags, classes)
    solution = _regression(patterns, counts, ridge, progress)
    potentials = solution[:-1].reshape(len(lags), classes, classes).transpose(0, 2, 1)
    external = solution[-1] + potentials[:, :, 0].sum(axis=0)
    potentials = potentials - potentials[:, :, :1]
    potentials, external = potentials - potentials[:, :1], external - external[0]
    if largest_sum(potentials, external) > STRONGEST_SUM:
        raise PorosynthError(f"with a ridge of {ridge:g} the potentials grow too large. Raise --ridge.")
    return potentials, external


def _examples(maps: Sequence[HardData], lags: Lags, classes: int) -> tuple[NDArray[np.uint8], Floats]:
    """Each distinct neighbourhood that is wholly known, and how often each class follows it."""
    offsets = np.vstack([lags, [0, 0, 0]])
    first, extent = -offsets.min(axis=0), np.ptp(offsets, axis=0)
    views, usable = [], []
    for observed in maps:
        sides = np.maximum(observed.known.shape - extent, 0)
        windows = [tuple(map(slice, first + offset, first + offset + sides)) for offset in offsets]
        views.append([observed.facies[window] for window in windows])
        usable.append(np.ones(sides, np.bool_))
        for window in windows:
            usable[-1] &= observed.known[window]
    if not (total := sum(map(np.count_nonzero, usable))):
        raise _too_long(len(lags))
    share, random = min(1, _MOST_CELLS / (total * (len(offsets) + classes))), np.random.default_rng(0)
    parts = []
    for cells, chosen in zip(views, usable, strict=True):
        for slab in chosen if share < 1 else ():
            slab &= random.random(slab.shape, np.float32) < share
        where = np.nonzero(chosen)
        parts.append(np.column_stack([view[where] for view in cells]))
    rows = np.concatenate(parts)
    distinct, which = np.unique(np.ascontiguousarray(rows[:, :-1]).view(f"V{len(lags)}"), return_inverse=True)
    counts = np.bincount(which.ravel() * classes + rows[:, -1], minlength=len(distinct) * classes)
    return distinct.view(np.uint8).reshape(-1, len(lags)), counts.reshape(-1, classes) / share


def _regression(patterns: NDArray[np.uint8], counts: Floats, ridge: float, progress: Progress) -> Floats:
    """A column for each class, with a row for each lag and class there, and a last one for the intercept.

    Newton's method, with each step solved by conjugate gradients. No class is a reference, so none is
    favoured by the penalty. With two classes the four entries of a lag are ±θ/4, and it is ridge · θ²/2.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator, cg
    from scipy.special import log_softmax

    (number, reach), classes = patterns.shape, counts.shape[1]
    columns = np.pad(patterns, ((0, 0), (0, 1))) + np.arange(reach + 1, dtype=np.int32) * classes
    starts = np.arange(number + 1, dtype=np.int32) * (reach + 1)
    design = csr_array((np.ones(columns.size), columns.ravel(), starts), (number, reach * classes + 1))
    penalty = np.append(np.full(reach * classes, 4 * max(ridge, _LEAST_RIDGE)), _LEAST_RIDGE)[:, None]
    totals = counts.sum(axis=1, keepdims=True)

    def loss_at(point: Floats) -> tuple[float, Floats]:
        logarithms = log_softmax(design @ point, axis=1)
        return float((penalty * point**2).sum() / 2 - (counts * logarithms).sum()), np.exp(logarithms)

    def curvature(flat: Floats) -> Floats:
        change = design @ (direction := flat.reshape(point.shape))
        change -= np.einsum("nk,nk->n", chances, change)[:, None]
        return np.ravel(design.T @ (expected * change) + penalty * direction)

    point = np.zeros((len(penalty), classes))
    loss, chances = loss_at(point)
    for done in range(_MOST_STEPS):
        expected = totals * chances
        gradient = (design.T @ (expected - counts) + penalty * point).ravel()
        diagonal = (design.T @ (expected * (1 - chances)) + penalty).ravel()
        hessian = LinearOperator((point.size,) * 2, curvature, dtype=float)
        scaling = LinearOperator((point.size,) * 2, diagonal.__rtruediv__, dtype=float)
        step = cg(hessian, -gradient, rtol=0.01, maxiter=200, M=scaling)[0].reshape(point.shape)
        # The loss's expected fall. A fall of 1/2 is one standard error.
        promise = -gradient @ step.ravel()
        while (trial := loss_at(point + step))[0] > loss and np.abs(step).max() > 1e-9:
            step /= 2
        point += step
        loss, chances = trial
        progress(1 - 0.85 ** (done + 1))
        if promise < 1e-5:
            break
    return point


def _too_long(reach: int) -> PorosynthError:
    return PorosynthError(
        f"no observed cell has all of its {reach} earlier neighbours observed, so there is nothing to fit a "
        "mesh to.\nUse a shorter --reach or a larger image or, for scattered observations, --kind pairs."
    )
