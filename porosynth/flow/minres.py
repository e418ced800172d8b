"""Solve a symmetric system by preconditioned MINRES, until one number that it gives is accurate.

That number is the power ``b @ x``, where b is the source. It is read from ``b @ x + r @ x``, where r is the
residual. This is stationary at the solution, and misses by ``r @ inverse(matrix) @ r``, which is at most the
residual's squared norm over the smallest eigenvalue in size, both as the preconditioner sees them.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from porosynth.backends.base import DeviceArray
from porosynth.errors import PorosynthError
from porosynth.flow.system import PoreSystem
from porosynth.progress import Progress

# A result has at most this relative error from the solver. It is far below what voxels do to the walls.
TOLERANCE = 2e-3

# Rocks take 10 to 30 iterations. A run is restarted from the true residual after `_LONGEST_RUN`, or once its
# own squared residual has fallen by `_SINGLE_PRECISION`, beyond which it is rounding error.
MOST_ITERATIONS = 600
_LONGEST_RUN = 150
_SINGLE_PRECISION = 1e-10

# The iterations see the smallest eigenvalue from above, and the first few hardly at all. So the error is
# taken to be this many times what they imply, and a run is at least this long.
_CAUTION = 2.0
_SHORTEST_RUN = 4


class NotConvergedError(PorosynthError):
    """A solve stopped short of its tolerance, and so has no result."""


class Estimate(NamedTuple):
    """Holds a figure, the relative error that the solver may have left in it, and the iterations taken."""

    value: float
    error: float
    iterations: int


class _RunState(NamedTuple):
    """Says what a run has added to the power, its squared residual, and the least eigenvalue that it sees."""

    gain: float
    residual: float
    eigenvalue: float


def solve(
    system: PoreSystem, x: DeviceArray, figure: Callable[[float], float], tolerance: float, progress: Progress
) -> Estimate:
    """Improve `x` until the `figure` of its power has a relative error under `tolerance`.

    The figure must be positive, and change as much as the power does. The result is always worked out afresh
    from `x` and its true residual. If rounding stops that from falling, TOLERANCE is enough.
    """
    residual, preconditioned = system.cells.new_vector(), system.cells.new_vector()
    iterations, eigenvalue, done, last_norm = 0, math.inf, 0.0, math.inf
    while True:
        system.multiply(x, residual, scale=0, force=1)
        power = system.dot(x, residual)
        system.multiply(x, residual, scale=-1, keep=1)
        power += system.dot(x, residual)
        system.precondition(residual, preconditioned)
        squared_norm = system.dot(residual, preconditioned)

        error = _relative_error(squared_norm, eigenvalue, figure(power))
        enough = max(tolerance, TOLERANCE) if squared_norm > last_norm / 2 else tolerance
        last_norm = squared_norm
        if squared_norm == 0 or (iterations > 0 and 0 <= error <= enough):
            progress(1)
            return Estimate(figure(power), error, iterations)
        if iterations >= MOST_ITERATIONS or not 0 < squared_norm < math.inf:
            raise _not_converged()

        for length, state in enumerate(_run(system, x, residual, preconditioned, squared_norm), start=1):
            iterations += 1
            eigenvalue = min(eigenvalue, state.eigenvalue)
            error = _relative_error(state.residual, eigenvalue, figure(power + state.gain))
            if tolerance < error < 1:
                done = max(done, math.log(error) / math.log(tolerance))
            progress(done)
            if iterations >= MOST_ITERATIONS or (length >= _SHORTEST_RUN and error <= 0.9 * tolerance):
                break


def _not_converged() -> NotConvergedError:
    return NotConvergedError(
        f"the solver did not converge within {MOST_ITERATIONS} iterations, so there is no result.\n"
        "Measure a part of the image, or resample it to voxels that are nearer to cubes."
    )


def _relative_error(squared_norm: float, eigenvalue: float, figure: float) -> float:
    return _CAUTION * squared_norm / (eigenvalue * figure) if eigenvalue * figure > 0 else math.inf


def _run(
    system: PoreSystem, x: DeviceArray, v: DeviceArray, z: DeviceArray, squared_norm: float
) -> Iterator[_RunState]:
    """Update `x` and yield, once for each iteration, given its residual `v` and that preconditioned, `z`.

    Lanczos's vectors `v` and `z` are not scaled: their norm is `beta`. The small least-squares problem is
    solved afresh each time, which costs nothing beside a pass over the cells.
    """
    v_before, direction, direction_before = (system.cells.new_vector() for _ in range(3))
    beta = beta_before = first_beta = math.sqrt(squared_norm)
    tridiagonal = np.zeros((_LONGEST_RUN + 1, _LONGEST_RUN + 1))
    for k in range(_LONGEST_RUN):
        system.multiply(z, v_before, scale=1 / beta, keep=-beta / beta_before)
        alpha = tridiagonal[k, k] = system.dot(z, v_before) / beta
        system.combine(v_before, 1, -alpha / beta, v)
        v, v_before = v_before, v

        # The new direction needs `z`, which is about to be overwritten. Its own length is not yet known, so
        # each is stored times its diagonal entry of the triangular factor.
        triangle = np.linalg.qr(tridiagonal[: k + 1, : k + 1]).R
        last = float(triangle[k - 1, k] / triangle[k - 1, k - 1]) if k >= 1 else 0
        before = float(triangle[k - 2, k] / triangle[k - 2, k - 2]) if k >= 2 else 0
        system.combine(direction_before, -before, 1 / beta, z, -last, direction)
        direction, direction_before = direction_before, direction

        system.precondition(v, z)
        beta_before, beta = beta, math.sqrt(max(system.dot(v, z), 0))
        tridiagonal[k + 1, k] = tridiagonal[k, k + 1] = beta
        projected = tridiagonal[: k + 2, : k + 1]
        if not np.isfinite(projected).all():
            raise _not_converged()
        rotation, triangle = np.linalg.qr(projected, mode="complete")
        rotated = first_beta * rotation[0]
        system.combine(x, 1, rotated[k] / triangle[k, k], direction)

        steps = np.linalg.solve(triangle[:-1], rotated[:-1])
        gain = 2 * first_beta * steps[0] - steps @ projected[:-1] @ steps
        state = _RunState(float(gain), float(rotated[-1] ** 2), float(np.linalg.svdvals(projected)[-1]))
        yield state
        if state.residual < _SINGLE_PRECISION * squared_norm:
            return
