from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import porosynth
from porosynth.hierarchy import tuning
from porosynth.hierarchy.learn import histograms as training
from porosynth.hierarchy.model.hierarchy import histograms_of
from tests.materials import blobs

pytestmark = pytest.mark.usefixtures("brief_training")


@given(shape=st.tuples(st.integers(32, 45), st.integers(32, 45)), band=st.sampled_from([100, 1 << 18]))
def test_histograms_match_a_count_window_by_window(monkeypatch, shape, band):
    monkeypatch.setattr(training, "_BAND_CELLS", band)
    image = blobs(shape, sigma=4)
    histograms = histograms_of(porosynth.train(image, draft=False))
    assert len(histograms) == 3
    for scale, histogram in enumerate(histograms):
        cell, states = 2**scale, 3 if scale else 2
        wanted = np.zeros(states**9, int)
        for centre in np.ndindex(shape):
            y, x = np.clip(np.array(centre) - (3 * cell - 1) // 2, 0, np.array(shape) - 3 * cell)
            window = image[y : y + 3 * cell, x : x + 3 * cell].reshape(3, cell, 3, cell)
            low, high = window.min(axis=(1, 3)), window.max(axis=(1, 3))
            wanted[np.where(low == high, low, 2).ravel() @ states ** np.arange(9)] += 1
        np.testing.assert_array_equal(histogram.patterns, wanted)


def test_white_noise_has_binomial_histograms():
    image = np.random.default_rng(0).random((1000, 1000)) < 0.8
    histograms = histograms_of(porosynth.train(image))
    ones = np.bincount(np.bitwise_count(np.arange(512)), histograms[0].patterns) / image.size
    np.testing.assert_allclose(ones, [comb(9, k) * 0.8**k * 0.2 ** (9 - k) for k in range(10)], atol=0.003)
    # A cell of 8 × 8 is one phase once in a million, which is too rare to make a scale.
    assert len(histograms) == 3
    for scale in (1, 2):
        cells = histograms[scale].cells / histograms[scale].cells.sum()
        np.testing.assert_allclose(cells[:2], [0.2 ** (4**scale), 0.8 ** (4**scale)], atol=0.003)


def test_thinning_the_shifts_barely_changes_the_histograms(monkeypatch):
    image = blobs((701, 650), sigma=10)
    every = histograms_of(porosynth.train(image))
    monkeypatch.setattr(tuning, "ENOUGH_WINDOWS", {2: 20_000})
    thinned = histograms_of(porosynth.train(image))
    assert thinned[4].patterns.sum() == 176 * 163
    for a, b in zip(every, thinned, strict=True):
        np.testing.assert_allclose(a.patterns / a.patterns.sum(), b.patterns / b.patterns.sum(), atol=0.01)


def test_larger_grains_give_more_scales(image):
    assert porosynth.train(image.repeat(4, 0).repeat(4, 1)).scales == porosynth.train(image).scales + 2
    assert porosynth.train(np.indices((64, 64)).sum(axis=0) % 2).scales == 1


def test_images_count_by_their_area():
    a, b = blobs((64, 64), porosity=0.25), blobs((64, 192), porosity=0.5)
    assert porosynth.train([a, b]).porosity == pytest.approx((0.25 + 3 * 0.5) / 4)
