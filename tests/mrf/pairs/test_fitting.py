from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import porosynth
from porosynth import RandomField
from porosynth.mrf.observed import HardData
from porosynth.mrf.pairs.chains import log_likelihood
from porosynth.mrf.pairs.field import directions
from porosynth.mrf.pairs.transitions import transitions_along
from tests.materials import blobs

# The paper's example 2, with 0 for a cell that is not observed.
EXAMPLE = np.array([int(digit) for digit in "000100221000010022100001002210000100221000"], np.uint8)

ESTIMATORS = ["moments", "chains"]


def stationary(matrix):
    return np.linalg.matrix_power(matrix, 4096)[0]


def plain_log_likelihood(matrix, chain):
    seen = [(at, value - 1) for at, value in enumerate(chain) if value]
    steps = [np.linalg.matrix_power(matrix, b - a)[s, t] for (a, s), (b, t) in pairwise(seen)]
    return np.log([stationary(matrix)[seen[0][1]], *steps]).sum()


def interaction(potentials):
    """Without the row and column terms, which an external field can stand in for."""
    potentials = potentials - potentials.mean(axis=1, keepdims=True)
    return potentials - potentials.mean(axis=2, keepdims=True)


def test_example_2_reaches_the_global_maximum():
    fitted = porosynth.train(EXAMPLE, kind="pairs", estimator="chains", unknown=0)
    matrix = np.exp(fitted.potentials[0] + fitted.external)
    assert matrix[[0, 1], [1, 0]] == pytest.approx([0.9146, 0.5871], abs=1e-4)
    assert plain_log_likelihood(matrix, EXAMPLE) == pytest.approx(-11.0852, abs=5e-5)
    assert plain_log_likelihood(np.full((2, 2), 0.5), EXAMPLE) == pytest.approx(-11.0904, abs=5e-5)


@given(seed=st.integers(0, 999), classes=st.integers(2, 4))
def test_the_likelihood_and_its_gradient_match_matrix_powers(seed, classes):
    random = np.random.default_rng(seed)
    chain = random.integers(1, classes + 1, 200) * (random.random(200) < 0.15)
    hard = HardData(np.maximum(chain - 1, 0).astype(np.uint8)[None, None], chain[None, None] > 0)
    matrix, towards = random.dirichlet(np.full(classes, 3), (2, classes))
    value, gradient = log_likelihood(matrix, transitions_along(np.array([0, 0, 1]), [hard], classes))
    assert value == pytest.approx(plain_log_likelihood(matrix, chain))
    up, down = (plain_log_likelihood(matrix + h * (towards - matrix), chain) for h in (1e-4, -1e-4))
    assert (gradient * (towards - matrix)).sum() == pytest.approx((up - down) / 2e-4, abs=1e-3)


@given(seed=st.integers(0, 999), share=st.sampled_from([0.3, 1]), shape=st.tuples(*[st.integers(1, 6)] * 3))
def test_transitions_are_those_that_a_walk_finds(seed, share, shape):
    random = np.random.default_rng(seed)
    known = random.random(shape) < share
    grid = random.integers(3, size=shape, dtype=np.uint8) * known
    for lag in directions(shape, 2):
        wanted = Counter()
        for cell in np.argwhere(known):
            ahead = [tuple(c) for c in cell + np.outer(range(1, 6), lag) if ((c >= 0) & (c < shape)).all()]
            wanted.update([(k, grid[tuple(cell)], grid[c]) for k, c in enumerate(ahead, 1) if known[c]][:1])
        gaps, counts, _ = transitions_along(lag, [HardData(grid, known)], 3)
        assert {(gaps[k], s, t): n for (k, s, t), n in np.ndenumerate(counts) if n} == wanted


def test_a_complete_image_gives_equations_4_to_6():
    grid = blobs() + blobs(seed=1)
    fitted = porosynth.train(grid, kind="pairs", estimator="chains")
    ends = {
        (0, 0, 1): (grid[:, :-1], grid[:, 1:]),
        (0, 1, 0): (grid[:-1], grid[1:]),
        (0, 1, 1): (grid[:-1, :-1], grid[1:, 1:]),
        (0, 1, -1): (grid[:-1, 1:], grid[1:, :-1]),
    }
    logarithms = []
    for lag, potentials in zip(fitted.lags, fitted.potentials, strict=True):
        counts = np.histogram2d(*(end.ravel() for end in ends.pop(tuple(lag))), bins=3)[0]
        matrix = counts / counts.sum(axis=1, keepdims=True)
        logarithms.append(np.log(stationary(matrix)))
        np.testing.assert_allclose(potentials, np.log(matrix) - logarithms[-1], atol=1e-9)
    assert not ends
    np.testing.assert_allclose(fitted.external, np.mean(logarithms, axis=0))


@pytest.mark.parametrize(("shape", "reach", "lags"), [((99,), 3, 3), ((9, 9), 2, 8), ((5, 5, 5), 1, 13)])
def test_each_direction_has_its_lags(shape, reach, lags):
    fitted = porosynth.train(blobs(shape), kind="pairs", estimator="chains", reach=reach)
    assert len({tuple(way * lag) for lag in fitted.lags for way in (1, -1)}) == 2 * lags


@cache
def known_field():
    """Unequal by direction, and not symmetric along x."""
    same, cycle = np.eye(3), np.roll(np.eye(3), 1, axis=1)
    truth = {(0, 0, 1): 0.8 * same + 0.3 * cycle, (0, 1, 0): 0.4 * same, (0, 1, 1): 0.2 * same}
    truth[0, 1, -1] = 0 * same
    rows = [
        ([(0, 0, 0), lag], pair, theta) for lag, each in truth.items() for pair, theta in np.ndenumerate(each)
    ]
    field = RandomField.general(rows, facies=3, external=[0.05, 0, -0.05])
    return truth, porosynth.simulate(field, (1000, 1000), iterations=200, seed=1)


@pytest.mark.thorough
@pytest.mark.parametrize(("hidden", "tolerance"), [(0, 0.015), (0.85, 0.07)])
def test_known_potentials_are_recovered(hidden, tolerance):
    truth, grid = known_field()
    sparse = np.where(np.random.default_rng(0).random(grid.shape) < hidden, 9, grid)
    fitted = porosynth.train(sparse, kind="pairs", unknown=9)
    wanted = interaction(np.array([truth[tuple(lag)] for lag in fitted.lags]))
    np.testing.assert_allclose(interaction(fitted.potentials), wanted, atol=tolerance)
    # The external field is right too, since a plain draw, which nothing steers, has the fractions.
    drawn = porosynth.simulate(fitted.field, (500, 500), iterations=200, seed=2)
    np.testing.assert_allclose(*(np.bincount(g.ravel()) / g.size for g in (drawn, grid)), atol=0.015)


def test_the_papers_estimator_overstates_dependence():
    truth, grid = known_field()
    fitted = porosynth.train(grid, kind="pairs", estimator="chains")
    for lag, found in zip(fitted.lags, interaction(fitted.potentials), strict=True):
        assert found.trace() > interaction(truth[tuple(lag)][None])[0].trace() + 0.2


@pytest.mark.thorough
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("case", ["never observed", "never bordering", "empty rows", "one each", "checkers"])
def test_awkward_data_gives_finite_potentials(estimator, case):
    y, x = np.indices((20, 30))
    grid = {
        "never observed": x // 15,
        "never bordering": x // 10,
        "empty rows": np.where(y % 7, 9, x // 10),
        "one each": np.where((y < 3) & (x == 7 * y), y, 9),
        "checkers": (x + y) % 2,
    }[case]
    fitted = porosynth.train(grid, kind="pairs", estimator=estimator, unknown=9, classes=[0, 1, 2])
    assert max(np.abs(fitted.potentials).max(), np.abs(fitted.external).max()) < 50
    drawn = porosynth.sample(fitted, hard=grid, unknown=9, seed=1, effort=0.1)
    assert (drawn == grid)[grid != 9].all()
    assert drawn.max() <= 2
