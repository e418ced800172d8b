import zlib

import numpy as np
import pytest
from scipy import ndimage

from porosynth.backends.numpy import NumpyBackend
from porosynth.continuous import tuning
from porosynth.continuous.drawing import PhaseGrid, draw_codes
from porosynth.continuous.examples import GreyImage, value_table
from porosynth.continuous.fitting import backpropagate
from porosynth.continuous.lattices import lattices
from porosynth.continuous.learning import learn_texture
from porosynth.continuous.seams import without_seams
from porosynth.io.boxes import box_of
from porosynth.kinds.continuous.model import texture_of
from porosynth.progress import unwatched
from tests.materials import blobs, stored

MODELS = {2: "continuous_1", 3: "continuous_1_volume"}


@pytest.mark.parametrize("axes", [2, 3])
def test_the_stages_draw_every_pixel_once(axes):
    counts = np.zeros((8,) * axes, int)
    for lattice in lattices(axes, 3):
        assert all(counts[tuple((lattice.corners[0] + tap) % 8)] for tap in lattice.nearest_earlier(40))
        for corner in lattice.corners:
            counts[tuple(slice(start, None, lattice.step) for start in corner)] += 1
    assert (counts == 1).all()


@pytest.mark.parametrize(
    ("shape", "box"), [((45, 70), np.s_[7:8, 31:66]), ((9, 14, 11), np.s_[2:5, 3:14, 0:7])]
)
def test_any_box_on_any_backend_has_the_bytes_of_the_whole(backend, shape, box):
    texture, phase_grid = texture_of(stored(MODELS[len(shape)])), PhaseGrid(blobs(shape), False, 2**63 + 5)
    whole = draw_codes(texture, phase_grid, box_of(shape), NumpyBackend())
    for each in (box, box_of(shape)):
        np.testing.assert_array_equal(draw_codes(texture, phase_grid, each, backend), whole[each])


@pytest.mark.parametrize(("axes", "checksum"), [(2, 1678868527), (3, 706022647)])
def test_the_first_format_keeps_its_meaning(axes, checksum):
    """The stored models learned ``scan()`` and ``scan((32, 32, 32), 2)``, and first drew these bytes."""
    stripes = (np.indices((12,) * axes).sum(axis=0) // 7 % 2).astype(np.uint8)
    phase_grid, texture = PhaseGrid(stripes, False, 1), texture_of(stored(MODELS[axes]))
    assert (
        zlib.crc32(draw_codes(texture, phase_grid, box_of(stripes.shape), NumpyBackend()).tobytes())
        == checksum
    )


def test_values_on_periodic_phases_are_periodic():
    phase_grid = PhaseGrid(blobs((32, 48)), True, 1)
    codes = draw_codes(texture_of(stored(MODELS[2])), phase_grid, box_of((64, 96)), NumpyBackend())
    np.testing.assert_array_equal(codes, np.tile(codes[:32, :48], (2, 2)))


def test_the_gradient_is_that_of_the_two_piece_student_likelihood():
    random, freedom = np.random.default_rng(0), tuning.DEGREES_OF_FREEDOM
    layers = [random.normal(0, 0.4, shape) for shape in ((5, 6), (7, 6), (7, 3))]
    inputs, targets, gradients = (
        random.normal(size=(9, 4)),
        random.normal(size=9),
        [0 * each for each in layers],
    )

    def loss():
        units = inputs
        for layer in layers:
            sums = units @ layer[:-1] + layer[-1]
            units = np.maximum(sums, 0)
        mode, above, below = sums[:, 0], np.exp(sums[:, 1] + sums[:, 2]), np.exp(sums[:, 1] - sums[:, 2])
        scores = (targets - mode) / np.where(targets > mode, above, below)
        return (np.log(above + below) + (freedom + 1) / 2 * np.log1p(scores**2 / freedom)).sum()

    backpropagate(layers, inputs, targets, gradients)
    for layer, gradient in zip(layers, gradients, strict=True):
        for index in np.ndindex(layer.shape):
            before = loss()
            layer[index] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(gradient[index], abs=1e-3)
            layer[index] -= 1e-7


def test_a_gaussian_field_keeps_its_closed_form_correlations(monkeypatch):
    """White noise under a Gaussian filter of width s has the correlation exp(-h² / 4s²)."""
    monkeypatch.setattr(tuning, "EXAMPLES_PER_PIXEL", 0.3)
    monkeypatch.setattr(tuning, "TRIALS", {2: 1})
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), (1, 2), mode="wrap")
    phases = np.zeros(field.shape, np.uint8)
    texture = learn_texture([GreyImage(field, phases, phases == 0)], 2, 2, 1, unwatched)
    codes = draw_codes(texture, PhaseGrid(phases, True, 1), box_of(field.shape), NumpyBackend())
    drawn = np.interp(codes, texture.table.codes, texture.table.values)
    assert drawn.std() == pytest.approx(field.std(), rel=0.06)
    for axis, width in enumerate((1, 2)):
        for lag in (1, 2, 4):
            found = np.corrcoef(drawn.ravel(), np.roll(drawn, lag, axis).ravel())[0, 1]
            assert found == pytest.approx(np.exp(-(lag**2) / 4 / width**2), abs=0.06)


def test_an_outlier_leaves_the_other_values_their_codes():
    values = np.append(np.random.default_rng(0).normal(size=9999), 1e9).reshape(100, 100)
    table = value_table([GreyImage(values, None, values == values)])
    restored = table.values[np.searchsorted(table.codes, table.encoded(values))]
    assert abs(restored - values).max() < 0.02


@pytest.mark.parametrize("places", [[8], [7, 8]])
def test_known_values_spread_as_simple_kriging_has_it(places):
    lags, known = np.arange(-8, 9), np.isin(np.arange(17), places)[None]
    correlations = np.zeros((17, 17), np.uint8)
    correlations[8] = (256 * np.exp(-(lags**2) / 9)).clip(max=255)
    wanted = 1000 * (lags[None] + 2).astype(np.int16)
    bent = without_seams(0 * wanted, wanted, known, correlations)
    between, to_next = (np.exp(-(np.subtract.outer(each, places) ** 2) / 9) for each in (places, 9))
    assert bent[0, 9] == pytest.approx(to_next @ np.linalg.solve(between, wanted[known]), rel=0.05)
