import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import euler_number

import porosynth
from porosynth.stats import comparison
from tests.materials import blobs


def measured(image, phase=0):
    """Each figure, and each curve as its lags and values."""
    found = porosynth.compare(image, image[(slice(6),) * image.ndim])["phases"][phase]
    figures = {name: entry["reference"] for name, entry in found["figures"].items()}
    return figures | {
        name: np.array([c["lags"], c["reference"]], float) for name, c in found["curves"].items()
    }


@pytest.mark.parametrize("shape", [(900, 1100), (90, 100, 110)])
def test_white_noise_has_its_closed_forms(shape):
    p, found = 0.7, measured((np.random.default_rng(0).random(shape) > 0.7).astype(int))
    euler = p - 2 * p**2 + p**4 if len(shape) == 2 else p - 3 * p**2 + 3 * p**4 - p**8
    assert (found["fraction"], found["euler_density"]) == pytest.approx((p, euler), abs=0.002)
    for axis in "zyx"[-len(shape) :]:
        lags = found[f"two_point_{axis}"][0]
        assert found[f"mean_chord_{axis}"] == pytest.approx(1 / (1 - p), rel=0.01)
        np.testing.assert_allclose(found[f"two_point_{axis}"][1], np.where(lags, p**2, p), atol=0.003)
        np.testing.assert_allclose(found[f"lineal_path_{axis}"][1], p ** (lags + 1), atol=0.003)
        np.testing.assert_allclose(found[f"chords_{axis}"][1], 1 - p**lags, atol=0.004)
    assert found["sizes"][1, 1] == pytest.approx(1 - p ** (2 * len(shape)), abs=0.003)


@pytest.mark.thorough
@pytest.mark.parametrize(("ndim", "radius", "side", "number"), [(2, 10, 2000, 6000), (3, 6, 200, 4000)])
def test_overlapping_balls_have_the_boolean_models_closed_forms(ndim, radius, side, number):
    """Torquato 2002, chapter 5. The centres lie between the cells."""
    centres = np.random.default_rng(0).uniform(0, side, (number, ndim))
    cells = np.indices((side,) * ndim).reshape(ndim, -1).T
    solid = KDTree(centres, boxsize=side).query(cells, distance_upper_bound=radius)[0] < radius
    found, density = measured(solid.reshape((side,) * ndim)), number / side**ndim
    volume, surface, shadow = {
        2: (np.pi * radius**2, 2 * np.pi * radius, 2 * radius),
        3: (4 / 3 * np.pi * radius**3, 4 * np.pi * radius**2, np.pi * radius**2),
    }[ndim]
    porosity, (lags, lineal) = np.exp(-density * volume), found["lineal_path_x"]
    assert found["fraction"] == pytest.approx(porosity, abs=0.005)
    assert found["surface_density"] == pytest.approx(density * surface * porosity, rel=0.04)
    assert found["mean_chord_y"] == pytest.approx(1 / (density * shadow), rel=0.05)
    np.testing.assert_allclose(lineal, porosity * np.exp(-density * shadow * lags), atol=0.008)


@given(seed=st.integers(0, 999), shape=st.lists(st.integers(6, 20), min_size=2, max_size=3))
def test_euler_numbers_and_clusters_match_scikit_image(seed, shape):
    image = np.pad(blobs(shape, 0.8, 0.5, seed), 1, constant_values=1)
    found = measured(image)
    assert found["euler_density"] * np.prod(np.add(shape, 1)) == pytest.approx(euler_number(image == 0, 1))
    sizes = np.bincount(ndimage.label(image == 0)[0].ravel())[1:]
    whole = porosynth.compare(image, image)["phases"][0]["figures"]["largest_cluster"]["reference"]
    assert whole == pytest.approx(sizes.max() / sizes.sum())


@pytest.mark.thorough
@pytest.mark.parametrize("shape", [(1000, 1000), (130, 130, 130)])
def test_the_descriptors_agree_with_porespy(shape):
    import porespy  # This takes seconds.

    image = blobs(shape, 2, 0.4)
    pore, found = image == 0, measured(image)
    assert found["fraction"] == pytest.approx(porespy.metrics.porosity(pore))

    chords = porespy.metrics.chord_counts(porespy.filters.apply_chords(pore, axis=0))
    lags, shares = found["chords_" + "zyx"[-len(shape)]]
    np.testing.assert_allclose(shares, (chords <= lags[:, None]).mean(axis=1), atol=0.02)

    # Its lineal path is a distribution of the distances to the end of a chord.
    ahead = porespy.filters.distance_transform_lin(pore, axis=0, mode="forward")[50:]
    lags, lineal = found["lineal_path_" + "zyx"[-len(shape)]]
    np.testing.assert_allclose(lineal, (ahead.ravel() > lags[:, None]).mean(axis=1), atol=0.01)

    sizes = porespy.metrics.radial_density_distribution(
        ndimage.distance_transform_edt(pore), np.arange(9) + 1e-4
    )
    np.testing.assert_allclose(found["sizes"][1, :8], 1 - sizes.cdf, atol=0.01)

    pairs = porespy.metrics.two_point_correlation(pore, bins=np.arange(0.5, 20))
    lags, two_point = found["two_point_x"]
    np.testing.assert_allclose(
        two_point[3:15], np.interp(lags[3:15], pairs.distance, pairs.probability_scaled), atol=0.02
    )


@pytest.mark.thorough
def test_the_size_of_the_tiles_biases_nothing(monkeypatch):
    image = blobs((1200, 1200), 4)
    whole = measured(image, 1)
    monkeypatch.setitem(comparison._TILE_SIDES, 2, 150)
    for name, values in measured(image, 1).items():
        if np.ndim(values):
            np.testing.assert_allclose(values[1, :30], whole[name][1, :30], atol=0.02, err_msg=name)
        else:
            assert values == pytest.approx(whole[name], rel=0.03), name
