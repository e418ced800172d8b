from functools import cache

import hypothesis
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.measure import euler_number, label

import porosynth
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import synthesise
from porosynth.progress import unwatched
from tests.hierarchy import odd
from tests.materials import blobs, interface_density


@cache
def reference(model, shape, seed):
    return porosynth.sample(model, shape, seed=seed, effort=0.3, backend="numpy")


@hypothesis.seed(0)  # Every backend gets the same examples, so that each reference is made once.
@settings(max_examples=6)
@given(shape=st.tuples(st.integers(1, 200), st.integers(1, 200)), seed=st.integers(0, 2**64 - 1))
def test_every_backend_gives_the_reference_bytes(backend, either_model, shape, seed):
    model = either_model
    image = synthesise(SampleSpec([model], shape), seed=seed, effort=0.3, backend=backend, progress=unwatched)
    np.testing.assert_array_equal(backend.download(image), reference(model, shape, seed), strict=True)


def test_threads_change_nothing_and_the_seed_everything(either_model):
    model = either_model
    wanted = porosynth.sample(model, (700, 900), seed=1, backend="numpy")
    for threads in (1, 2, 7):
        assert (porosynth.sample(model, (700, 900), seed=1, backend="cpu", threads=threads) == wanted).all()
    for seed in (2, 1 + 2**32):
        agreement = (porosynth.sample(model, (700, 900), seed=seed) == wanted).mean()
        assert agreement == pytest.approx(0.3**2 + 0.7**2, abs=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("sigma", "porosity"),
    [(0.7, 0.5), (1.5, 0.5), (1.5, 0.15), (2, 0.02), (4, 0.4), ((1.5, 3), 0.3)],
)
@pytest.mark.parametrize("draft", [True, False])
def test_a_sample_is_like_its_material(sigma, porosity, draft):
    """Fine grains make the feedback oscillate if its gains are too high, and sparse pores clump."""
    real = blobs((512, 512), sigma, porosity)
    new = porosynth.sample(porosynth.train(real, draft=draft), 1024, seed=0)
    assert (new == 0).mean() == pytest.approx(porosity, abs=0.001)
    for axis in (0, 1):
        assert interface_density(new, axis) == pytest.approx(interface_density(real, axis), rel=0.04)
        for lag in (2, 5, 10, 30):
            covariances = [np.corrcoef(x.ravel(), np.roll(x, lag, axis).ravel())[0, 1] for x in (real, new)]
            assert covariances[1] == pytest.approx(covariances[0], abs=0.08)
        # Interfaces lie between blocks no more often than within them.
        changes = np.moveaxis(np.diff(new, axis=axis) != 0, axis, 0)
        assert changes[::2].mean() == pytest.approx(changes[1::2].mean(), rel=0.1)
    pores = label(real == 0, connectivity=1).max()
    euler = [euler_number(x == 0, connectivity=1) for x in (real, new[:512, :512])]
    assert euler[1] == pytest.approx(euler[0], abs=0.15 * pores)


@pytest.mark.parametrize("shape", [(130, 130), (101, 333), (65, 1000)])
def test_the_cropped_sample_has_the_porosity(either_model, shape):
    model = either_model
    for seed in range(3):
        assert (porosynth.sample(model, shape, seed=seed) == 0).mean() == pytest.approx(
            0.3, abs=0.8 / np.sqrt(np.prod(shape))
        )


@pytest.mark.thorough
@pytest.mark.parametrize("draft", [True, False])
def test_a_sample_of_a_few_grains_keeps_the_porosity(draft):
    model = porosynth.train(blobs((400, 400), sigma=5, porosity=0.2), draft=draft)
    porosities = [(porosynth.sample(model, 64, seed=seed) == 0).mean() for seed in range(20)]
    np.testing.assert_allclose(porosities, 0.2, atol=0.01)


def test_small_samples_are_not_speckled(image, either_model):
    model = either_model
    densities = [interface_density(porosynth.sample(model, 128, seed=seed), 0) for seed in range(4)]
    assert np.mean(densities) == pytest.approx(interface_density(image, 0), rel=0.06)


def test_a_sample_that_needs_no_padding_has_no_seam(either_model):
    model = either_model
    new = porosynth.sample(model, (2 ** (model.scales + 1), 8192), seed=0)
    assert (new[0] != new[-1]).mean() == pytest.approx(interface_density(new, 0), rel=0.2)


@pytest.mark.parametrize("name", ["checkerboard", "layers", "halves", "speck_in_the_corner"])
def test_degenerate_images_still_sample_alike(name):
    model = odd.model_of(name)
    new = porosynth.sample(model, 256, seed=0, backend="cpu")
    assert (new == porosynth.sample(model, 256, seed=0, backend="numpy")).all()
    assert new.mean() == pytest.approx(odd.IMAGES[name].mean(), abs=0.02)


@pytest.mark.parametrize("name", ["speck_in_the_middle", "dust"])
def test_a_rare_phase_grows_no_false_grains(name):
    model = odd.model_of(name)
    for seed in range(3):
        new = porosynth.sample(model, 1024, seed=seed)
        assert new.mean() == pytest.approx(odd.IMAGES[name].mean(), rel=0.1)
