import numpy as np
import pytest

import porosynth
from porosynth.backends.numpy import NumpyBackend
from porosynth.mrf.mesh.conditioning import MeshChain
from tests.mrf.mesh.plain import PLANE, ROW, SPACE, log_probabilities, random_mesh
from tests.mrf.plain import every_grid, misfit, normalised
from tests.mrf.trials import mesh_trial


@pytest.mark.parametrize(
    ("lags", "classes", "shape", "fixed"),
    [
        (ROW, 2, (1, 1, 7), [5]),
        (PLANE, 2, (1, 3, 3), [4, 8]),
        (PLANE, 3, (1, 2, 3), [4]),
        (SPACE, 2, (2, 2, 2), []),
    ],
)
def test_the_chain_matches_enumeration(cpu, lags, classes, shape, fixed):
    mesh, known = random_mesh(lags, classes), np.zeros(shape, bool)
    known.flat[fixed] = True
    grids = every_grid(shape, classes)
    wanted = normalised(np.where((grids[:, known] == 1).all(axis=1), log_probabilities(grids, mesh), -np.inf))
    chain = MeshChain(mesh.lags, mesh.potentials, mesh.external, np.uint8(known), known, seed=1, backend=cpu)
    found = []
    for _ in range(8000):
        for _ in range(3):
            chain.sweep()
        found.append(chain.grid())
    assert misfit(found, wanted, classes) < 4


def test_hard_data_shapes_the_cells_before_it_too():
    """A chain that stays with probability 0.8 has its class k cells away with (1 + 0.6^k) / 2."""
    mesh = random_mesh(ROW[:1])
    mesh.external[1], mesh.potentials[0, 1, 1] = -np.log(4), 2 * np.log(4)
    hard = np.where(np.arange(200_000) % 40 == 20, 1, 9)
    drawn = porosynth.sample(mesh, hard=hard, unknown=9, seed=1, effort=0.01)
    wanted = (1 + 0.6 ** np.abs(np.arange(40) - 20)) / 2
    np.testing.assert_allclose(drawn.reshape(-1, 40).mean(axis=0), wanted, atol=0.025)


def test_a_reach_far_beyond_translation_is_conditioned(image):
    mesh, known = (
        porosynth.train(image, kind="mesh", reach=40),
        np.random.default_rng(0).random((60, 60)) < 0.1,
    )
    drawn = porosynth.sample(mesh, hard=np.ma.array(image[:60, :60], mask=~known), seed=1, effort=0.3)
    assert (drawn == image[:60, :60])[known].all()
    assert (drawn == image[:60, :60])[~known].mean() > 0.72


@pytest.mark.parametrize("classes", [2, 3, 32])
def test_every_backend_gives_the_same_bytes(backend, classes):
    np.testing.assert_array_equal(mesh_trial(classes, backend), mesh_trial(classes, NumpyBackend()))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1)])
def test_a_grid_may_be_smaller_than_the_lags(shape):
    hard = np.full(shape, np.nan)
    hard[0, 0] = 1
    drawn = porosynth.sample(random_mesh(PLANE), hard=hard, seed=1, effort=0.01)
    assert (drawn.shape, drawn[0, 0]) == (shape, 1)
