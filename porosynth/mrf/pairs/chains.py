"""The paper's estimator: a Markov chain for each lag (Norberg and others 2002, Eq. 4 to 6, and example 2)."""

from collections.abc import Iterator, Sequence

import numpy as np

from porosynth.mrf.field import Floats
from porosynth.mrf.neighbourhood import Lags
from porosynth.mrf.pairs.field import PairField
from porosynth.mrf.pairs.transitions import Transitions

# A transition that was never seen counts as this share of one that was, so that its potential is finite.
_UNSEEN = 0.01

_LOGIT_BOUNDS = (-15.0, 15.0)
_RANDOM_STARTS = 8

# With this many adjacent pairs for each entry of the matrix, they alone lead to the right maximum.
_PLENTY = 10


def chain_field(lags: Lags, transitions: Sequence[Transitions], fractions: Floats) -> PairField:
    matrices = np.array([fit_chain(each, fractions, _RANDOM_STARTS) for each in transitions])
    logarithms = np.log([stationary(matrix) for matrix in matrices])
    return PairField(lags, np.log(matrices) - logarithms[:, None, :], logarithms.mean(axis=0))


def fit_chain(transitions: Transitions, fractions: Floats, random_starts: int = 0) -> Floats:
    """The most likely transition matrix. Where the data say nothing, the next class has these `fractions`."""
    leaving = transitions.counts.sum(axis=(0, 2))[:, None]
    matrix = transitions.counts[0] / np.maximum(leaving, 1)
    if len(transitions.gaps) > 1:
        climbs = (_climb(transitions, start) for start in _starts(transitions, fractions, random_starts))
        matrix = max(climbs, key=lambda found: log_likelihood(found, transitions)[0])
    return _by_row(np.where(leaving, np.maximum(matrix, _UNSEEN / (1 + leaving.sum())), fractions))


def stationary(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.eye(len(matrix)) - matrix + 1).sum(axis=0).clip(1e-300))


def log_likelihood(matrix: Floats, transitions: Transitions) -> tuple[float, Floats]:
    """Of stationary chains, as in example 2, and its gradient by the matrix."""
    gaps, counts, firsts = transitions
    # Every gap's power of the matrix is built from its binary digits, and differentiated backwards.
    powers, square, steps = np.tile(np.eye(len(matrix)), (len(gaps), 1, 1)), matrix, []
    for digit in range(int(gaps.max()).bit_length()):
        takes = gaps >> digit & 1 == 1
        steps.append((takes, powers[takes], square))
        powers[takes] @= square
        square = square @ square
    by_powers, gradient = counts / powers, np.zeros_like(matrix)
    for takes, before, square in reversed(steps):
        gradient = gradient @ square.T + square.T @ gradient
        gradient += (before.transpose(0, 2, 1) @ by_powers[takes]).sum(axis=0)
        by_powers[takes] @= square.T
    shares = stationary(matrix)
    gradient += np.outer(shares, np.linalg.solve(np.eye(len(matrix)) - matrix + 1, firsts / shares))
    return float((counts * np.log(powers)).sum() + firsts @ np.log(shares)), gradient


def _starts(transitions: Transitions, fractions: Floats, random_starts: int) -> Iterator[Floats]:
    """The likelihood can have several maxima. The paper anneals; several climbs are quicker."""
    adjacent = transitions.counts[0]
    yield _by_row(adjacent + fractions)
    if adjacent.sum() < _PLENTY * adjacent.size:
        typical_gap = np.average(transitions.gaps, weights=transitions.counts.sum(axis=(1, 2)))
        yield _by_row(
            np.eye(len(fractions)) + _by_row(transitions.counts.sum(axis=0) + fractions) / typical_gap
        )
        random = np.random.default_rng(0)
        yield from random.dirichlet(np.full(len(fractions), 0.7), (random_starts, len(fractions)))


def _climb(transitions: Transitions, start: Floats) -> Floats:
    from scipy.optimize import minimize

    # Each logit is measured in about its standard error, so that rare transitions move as fast as others.
    scale = np.sqrt(1 + start * transitions.counts.sum(axis=(0, 2))[:, None])

    def matrix_at(point: Floats) -> Floats:
        return _by_row(np.exp(point.reshape(start.shape) / scale))

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(matrix := matrix_at(point), transitions)
        by_logits = matrix * (gradient - (matrix * gradient).sum(axis=1, keepdims=True))
        return -value, -(by_logits / scale).ravel()

    first = (np.log(start).clip(*_LOGIT_BOUNDS) * scale).ravel()
    bounds, options = np.outer(scale, _LOGIT_BOUNDS), {"maxiter": 150, "ftol": 1e-11, "gtol": 1e-7}
    return matrix_at(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)


def _by_row(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
