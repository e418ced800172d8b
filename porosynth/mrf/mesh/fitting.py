"""Fit a Markov mesh by logistic regression (the mesh note, Eq. A.14, extended to more classes)."""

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

# All training examples together hold at most this many cells. A larger image is subsampled, and each of
# its examples is weighted up to match.
_MAX_CELLS = 1 << 25

# Separable data have no best fit without a penalty, so every parameter has at least this one.
_MIN_RIDGE = 1e-4
_MAX_STEPS = 100


def nearest_earlier(shape: tuple[int, ...], reach: int) -> Lags:
    """Return the lags to the `reach` nearest cells that precede a cell in raster order.

    The nearest is first. Of two that are equally near, the later in raster order comes first.
    """
    for radius in range(1, max(shape) * 2):
        ranges = [range(-min(radius, side - 1), min(radius, side - 1) + 1) for side in shape]
        lags = [lag for lag in product(*ranges) if lag < (0, 0, 0) and math.hypot(*lag) <= radius]
        if len(lags) >= reach:
            lags.sort(key=lambda lag: (-sum(step**2 for step in lag), lag), reverse=True)
            return np.array(lags[:reach])
    raise _no_examples(reach)


def fit_mesh(
    maps: Sequence[HardData], lags: Lags, classes: int, ridge: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Return the fitted potentials and external field, shifted so that all entries for class 0 are 0."""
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
    """Return each distinct, fully observed neighbourhood, and how often each class follows it."""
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
        raise _no_examples(len(lags))
    sampled_fraction = min(1, _MAX_CELLS / (total * (len(offsets) + classes)))
    random = np.random.default_rng(0)
    parts = []
    for cells, chosen in zip(views, usable, strict=True):
        if sampled_fraction < 1:
            for plane in chosen:
                plane &= random.random(plane.shape, np.float32) < sampled_fraction
        where = np.nonzero(chosen)
        parts.append(np.column_stack([view[where] for view in cells]))
    rows = np.concatenate(parts)
    distinct, which = np.unique(np.ascontiguousarray(rows[:, :-1]).view(f"V{len(lags)}"), return_inverse=True)
    counts = np.bincount(which.ravel() * classes + rows[:, -1], minlength=len(distinct) * classes)
    return distinct.view(np.uint8).reshape(-1, len(lags)), counts.reshape(-1, classes) / sampled_fraction


def _regression(patterns: NDArray[np.uint8], counts: Floats, ridge: float, progress: Progress) -> Floats:
    """Fit a multinomial logistic regression with a ridge penalty, and return its coefficients.

    The result has a column for each class. It has a row for each lag and each class at that lag, and a last
    row for the intercept. Newton's method finds it, with each step solved by conjugate gradients.

    No class serves as the reference, so the penalty favours none. With two classes a lag's four coefficients
    are ±θ/4, and their penalty is ridge · θ²/2.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator, cg
    from scipy.special import log_softmax

    (number, reach), classes = patterns.shape, counts.shape[1]
    columns = np.pad(patterns, ((0, 0), (0, 1))) + np.arange(reach + 1, dtype=np.int32) * classes
    starts = np.arange(number + 1, dtype=np.int32) * (reach + 1)
    design = csr_array((np.ones(columns.size), columns.ravel(), starts), (number, reach * classes + 1))
    penalty = np.append(np.full(reach * classes, 4 * max(ridge, _MIN_RIDGE)), _MIN_RIDGE)[:, None]
    totals = counts.sum(axis=1, keepdims=True)

    def loss_at(point: Floats) -> tuple[float, Floats]:
        """Return the penalised negative log likelihood, and the predicted probabilities."""
        logarithms = log_softmax(design @ point, axis=1)
        return float((penalty * point**2).sum() / 2 - (counts * logarithms).sum()), np.exp(logarithms)

    def hessian_times(flat: Floats) -> Floats:
        """Return the product of the Hessian at the current point with a vector."""
        direction = flat.reshape(point.shape)
        change = design @ direction
        change -= np.einsum("nk,nk->n", probabilities, change)[:, None]
        return np.ravel(design.T @ (expected * change) + penalty * direction)

    def over_diagonal(flat: Floats) -> Floats:
        """Return a vector divided by the Hessian's diagonal at the current point."""
        return np.asarray(flat / diagonal)

    point = np.zeros((len(penalty), classes))
    loss, probabilities = loss_at(point)
    for done in range(_MAX_STEPS):
        expected = totals * probabilities
        gradient = (design.T @ (expected - counts) + penalty * point).ravel()
        diagonal = (design.T @ (expected * (1 - probabilities)) + penalty).ravel()
        hessian = LinearOperator((point.size,) * 2, hessian_times, dtype=float)
        preconditioner = LinearOperator((point.size,) * 2, over_diagonal, dtype=float)
        step = cg(hessian, -gradient, rtol=0.01, maxiter=200, M=preconditioner)[0].reshape(point.shape)
        # The Newton decrement measures how far the loss can still fall. A fall of 1/2 is one standard error.
        decrement = -gradient @ step.ravel()
        while (trial := loss_at(point + step))[0] > loss and np.abs(step).max() > 1e-9:
            step /= 2
        point += step
        loss, probabilities = trial
        progress(1 - 0.85 ** (done + 1))
        if decrement < 1e-5:
            break
    return point


def _no_examples(reach: int) -> PorosynthError:
    """Return the error for a reach that leaves no complete example."""
    return PorosynthError(
        f"no observed cell has all of its {reach} earlier neighbours observed, so there is nothing to fit a "
        "mesh to.\nUse a shorter --reach or a larger image or, for scattered observations, --kind pairs."
    )
