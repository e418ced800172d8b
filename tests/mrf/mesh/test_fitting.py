import logging

import numpy as np
import pytest
from scipy.optimize import minimize

import porosynth
from porosynth import PorosynthError
from tests.materials import blobs, interface_density, reference_file
from tests.mrf.mesh.plain import PLANE, ROW, SPACE, random_mesh


@pytest.mark.parametrize("ridge", [None, 30])
def test_the_fit_is_a_ridge_logistic_regression(ridge):
    grid = blobs((60, 70), 1)
    mesh = porosynth.train(grid, kind="mesh", reach=4, ridge=ridge)
    assert list(map(tuple, mesh.lags)) == PLANE
    earlier = np.array([grid[1 + y : 60 + y, 1 + x : 69 + x].ravel() for _, y, x in PLANE]).T

    def loss(point):
        logit = point[0] + earlier @ point[1:]
        penalty = (ridge or 1) * (point[1:] ** 2).sum() / 2
        return (np.logaddexp(0, logit) - grid[1:, 1:-1].ravel() * logit).sum() + penalty

    found = [mesh.external[1], *mesh.potentials[:, 1, 1]]
    np.testing.assert_allclose(found, minimize(loss, np.zeros(5)).x, atol=1e-3)


@pytest.mark.parametrize(
    ("lags", "classes", "size"), [(ROW, 2, "1x400000"), (PLANE, 3, 900), (SPACE[:3], 2, 80)]
)
def test_a_sample_gives_its_mesh_back(lags, classes, size):
    truth = random_mesh(lags, classes, strength=0.6)
    mesh = porosynth.train(porosynth.sample(truth, size, seed=1), kind="mesh", reach=len(lags))
    np.testing.assert_array_equal(mesh.lags, truth.lags)
    np.testing.assert_allclose(mesh.potentials, truth.potentials, atol=0.04)
    np.testing.assert_allclose(mesh.external, truth.external, atol=0.04)


def test_no_class_is_favoured_by_its_label():
    grid = blobs((40, 40)) + blobs((40, 40), seed=1)
    mesh, other = (porosynth.train(each, kind="mesh", reach=4) for each in (grid, 2 - grid))
    turned = other.potentials[:, ::-1, ::-1]
    turned = turned - turned[:, :1] - turned[:, :, :1] + turned[:, :1, :1]
    np.testing.assert_allclose(mesh.potentials, turned, atol=0.01)


def test_unknown_cells_are_left_out(image):
    holed = np.ma.array(np.vstack([image, image]), mask=np.indices((320, 160))[0] >= 160)
    mesh, wanted = (porosynth.train(each, kind="mesh") for each in (holed, image))
    np.testing.assert_allclose(mesh.potentials, wanted.potentials, atol=1e-9)


def test_a_sample_resembles_the_image(image):
    drawn = porosynth.sample(porosynth.train(image, kind="mesh"), 500, seed=1)
    assert drawn.mean() == pytest.approx(image.mean(), abs=0.03)
    for axis in (0, 1):
        assert interface_density(drawn, axis) == pytest.approx(interface_density(image, axis), rel=0.1)


def test_a_mesh_that_drifts_is_steered_and_says_so(caplog):
    volume = porosynth.read_image(reference_file("data/berea_400.tif"))[:100, :100, :100]
    with caplog.at_level(logging.WARNING):
        mesh = porosynth.train(volume, kind="mesh", reach=16)
    assert mesh.drifts and "steered" in caplog.text
    drawn = porosynth.sample(mesh, 100, seed=1)
    assert (drawn == drawn.min()).mean() == pytest.approx(mesh.fractions[0], abs=0.03)


@pytest.mark.parametrize("ridge", [0, 1])
def test_separable_data_gives_finite_potentials(ridge):
    mesh = porosynth.train(np.arange(999) % 2, kind="mesh", ridge=ridge, classes="0,1,2")
    assert np.abs(mesh.potentials).max() < 50
    assert interface_density(porosynth.sample(mesh, 1000, seed=1), 1) > 0.97


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reach": 30}, "nothing to fit"),
        ({"reach": 0}, "reach is 0"),
        ({"reach": 501}, "500"),
        ({"ridge": -1}, "ridge is -1"),
        ({"ridge": np.nan}, "ridge is nan"),
        ({"estimator": "chains"}, "estimator"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(PorosynthError, match=cause):
        porosynth.train(np.arange(20) % 2, kind="mesh", **options)
