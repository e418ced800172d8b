"""Volumes, volumes from sections, and more than two phases."""

import logging
from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import euler_number

import porosynth
from porosynth.hierarchy.kernels.feedback import euler_eighths
from porosynth.hierarchy.kernels.windows import Window
from porosynth.hierarchy.model.correlations import UNKNOWN, learn_correlations
from porosynth.hierarchy.model.hierarchy import as_volume, histograms_of
from porosynth.hierarchy.model.tilting import tilted_table
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import synthesise
from porosynth.progress import unwatched
from tests.hierarchy import plain
from tests.materials import ROOT, blobs, grains, interface_density

VOLUME = blobs((96, 96, 96), (2, 2, 3))


def assert_alike(new, real, within=0.05):
    for label in np.unique(real):
        assert (new == label).mean() == pytest.approx((real == label).mean(), abs=0.003)
        for axis in range(-real.ndim, 0):
            wanted = interface_density(real == label, axis)
            assert interface_density(new == label, axis) == pytest.approx(wanted, rel=within)


@cache
def reference(name, shape):
    return porosynth.sample(ROOT / f"tests/data/{name}.npz", shape, seed=7, effort=0.15, backend="numpy")


@pytest.mark.parametrize(("name", "shape"), [("format_3", (13, 30, 41)), ("format_3_phases", (45, 70))])
def test_every_backend_gives_the_reference_bytes(backend, name, shape):
    model = porosynth.load(ROOT / f"tests/data/{name}.npz")
    image = synthesise(SampleSpec([model], shape), seed=7, effort=0.15, backend=backend, progress=unwatched)
    np.testing.assert_array_equal(backend.download(image), reference(name, shape), strict=True)


def test_threads_change_nothing():
    one, three = (porosynth.sample(ROOT / "tests/data/format_3.npz", 96, seed=1, threads=n) for n in (1, 3))
    assert (one == three).all()


@pytest.mark.parametrize("shape", [(33, 35), (32, 33, 34)])
@pytest.mark.parametrize("phases", [2, 4])
def test_histograms_match_a_count_window_by_window(shape, phases):
    image = grains(shape, phases, 4)
    for scale, histogram in enumerate(histograms_of(porosynth.train(image, draft=False))[:2]):
        cell = 2**scale
        cubes = np.lib.stride_tricks.sliding_window_view(image, (cell,) * len(shape))
        low, high = (end(cubes, axis=tuple(range(-len(shape), 0))) for end in (np.min, np.max))
        level = np.where(low == high, low, phases)
        for (_, counts), (sides, digits) in zip(
            histogram.by_window(), plain.windows(histogram.layout), strict=True
        ):
            span = cell * np.array(sides)
            corners = np.clip(np.argwhere(np.ones(shape)) - (span - 1) // 2, 0, shape - span)
            cells = (digits[level[tuple((corners + cell * np.array(step)).T)]] for step in np.ndindex(sides))
            patterns = sum(each * (digits.max() + 1) ** k for k, each in enumerate(cells))
            np.testing.assert_array_equal(counts, np.bincount(patterns, minlength=len(counts)))


def test_the_cubes_sum_to_the_euler_numbers():
    volume = np.pad(blobs((20, 20, 20), 1, 0.5), 1)
    for digit, cells in enumerate((1 - volume, volume)):
        eighths = euler_eighths()[digit][Window((2, 2, 2), (0, 1)).read(cells)].sum()
        assert eighths == 8 * euler_number(volume, connectivity=1)


def test_stripes_have_a_triangle_wave_for_their_correlation():
    level = np.broadcast_to(np.arange(1600, dtype=np.uint8) // 8 % 2, (10, 1600))
    found = learn_correlations([(level, 1)], np.int32([[-32, 32]]))[0]
    # A block of two cells straddles an edge in one place of eight.
    np.testing.assert_allclose(found[1] / 2**16, [4 / 7, 0, -4 / 7, -1], atol=0.01)
    assert found[0].tolist() == [2**16, UNKNOWN, UNKNOWN, UNKNOWN]


@pytest.mark.thorough
@pytest.mark.parametrize("draft", [True, False])
def test_a_volume_is_like_its_material(monkeypatch, draft):
    monkeypatch.setattr("porosynth.hierarchy.tuning.MOST_EXAMPLES", 300_000)
    model = porosynth.train(VOLUME, draft=draft)
    assert (model.axes, bool(model.drafted_scales)) == (3, draft)
    assert not draft or {"flip x", "swap zy"} <= set(model.symmetries) - {"swap yx", "swap zx"} == set(
        model.symmetries
    )
    new = porosynth.sample(model, 96, seed=1)
    assert_alike(new, VOLUME)
    for phase in (0, 1):
        wanted, found = (euler_number(each == phase, connectivity=1) for each in (VOLUME, new))
        assert found == pytest.approx(wanted, abs=0.35 * abs(euler_number(VOLUME, connectivity=1)))


def test_far_correlations_are_kept():
    """Three phases, of which one comes and goes in bands that are too wide for any window."""
    bands = 0.7 * np.sin(np.arange(576) * 2 * np.pi / 64)[:, None]
    fields = [
        ndimage.gaussian_filter(np.random.default_rng(k).normal(size=(576, 576)), 2) * 7 for k in range(3)
    ]
    real = np.argmax([fields[0] + bands, *fields[1:]], axis=0)
    new = porosynth.sample(porosynth.train(real, draft=False), 512, seed=1)
    wanted, found = (np.corrcoef((x[32:] == 0).ravel(), (x[:-32] == 0).ravel())[0, 1] for x in (real, new))
    assert wanted < -0.07 and found < wanted / 3


@pytest.mark.thorough
@pytest.mark.parametrize(("shape", "phases"), [((400, 400), 3), ((500, 500), 8), ((64, 64, 64), 3)])
def test_many_phases_keep_their_shares_and_their_surfaces(shape, phases):
    real = grains(shape, phases, 3 if len(shape) == 2 else 2)
    assert_alike(porosynth.sample(porosynth.train(real, draft=False), shape, seed=1), real, 0.1)


def test_no_phase_is_favoured_by_its_label():
    """The same material under two labellings has one histogram for each phase, and samples that agree."""
    real, order = np.minimum(grains((400, 400), 4, 3), 2), np.array([2, 0, 1])
    models = [porosynth.train(image, draft=False) for image in (real, order[real])]
    for first, second in zip(*map(histograms_of, models), strict=True):
        tables = [[counts for _, counts in each.by_window()] for each in (first, second)]
        assert all((tables[0][phase] == tables[1][order[phase]]).all() for phase in range(3))
    new = [porosynth.sample(model, 1024, seed=1) for model in models]
    assert_alike(order[new[0]], new[1], 0.025)


@pytest.mark.thorough
def test_phases_that_never_touch_seldom_do_in_a_sample():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), 6)
    real = np.digitize(field, np.quantile(field, [0.25, 0.5, 0.75]))
    steps = abs(np.diff(porosynth.sample(porosynth.train(real, draft=False), 400, seed=1)))
    assert abs(np.diff(real)).max() == 1
    assert (steps > 1).sum() < 0.1 * (steps > 0).sum()


def test_a_cubes_states_are_predicted_from_a_squares():
    real = blobs((128, 128, 128), 3)
    flat, whole = (porosynth.train(real, slices=slices, draft=False) for slices in (True, False))
    for each in list(zip(*map(histograms_of, (flat, as_volume(flat), whole)), strict=False))[1:4]:
        square, predicted, cube = (histogram.cells / histogram.cells.sum() for histogram in each)
        assert abs(predicted - cube).max() < 0.25 * abs(square - cube).max()


def test_tilting_white_noise_gives_white_noise():
    window = Window((3, 3), (0, 1))
    ones = window.cells_of(np.arange(512)).sum(axis=1)
    table = tilted_table(window, 3**ones * 7 ** (9 - ones), np.array([0.6, 0.4]))
    np.testing.assert_allclose(table / table.sum(), 0.4**ones * 0.6 ** (9 - ones), rtol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("phases", [2, 3])
def test_a_volume_from_images_has_them_as_its_sections(caplog, phases):
    real = grains((400, 400), phases, 2.5)
    with caplog.at_level(logging.INFO):
        new = porosynth.sample(porosynth.train(real, draft=False), (64, 96, 96), seed=1)
    assert "assumes that the material is isotropic" in caplog.text and "not isotropic" not in caplog.text
    for normal in range(3):
        assert_alike(np.moveaxis(new, normal, 0), real, 0.08)
    # Neither specks nor the grid show.
    assert (np.bincount(ndimage.label(new == 0)[0].ravel()) == 1).sum() < 60
    changes = np.diff(new, axis=0) != 0
    assert changes[::2].mean() == pytest.approx(changes[1::2].mean(), rel=0.1)


@pytest.mark.thorough
def test_layered_images_get_a_warning_and_sections_keep_the_layers(caplog):
    sigmas = {"xy": (4, 3), "xz": (1.5, 3), "yz": (1.5, 4)}
    top, front, side = (blobs((400, 400), sigma) for sigma in sigmas.values())
    porosynth.sample(porosynth.train(front, draft=False), (8, 8, 8), effort=0.01)
    assert "not isotropic: one direction has 2.0" in caplog.text
    caplog.clear()
    model = porosynth.train([side, top, front], planes="yz, XY,xz", draft=False)
    new = porosynth.sample(model, 96, seed=1)
    assert not caplog.text and model.axes == 3
    for axis, wanted in enumerate(
        (interface_density(front, 0), interface_density(top, 0), interface_density(top, 1))
    ):
        assert interface_density(new, axis) == pytest.approx(wanted, rel=0.1)


def test_sections_that_contradict_each_other_get_a_warning_and_their_mean(caplog):
    model = porosynth.train(
        [blobs(porosity=p) for p in (0.2, 0.3, 0.25)], planes=["xy", "xz", "yz"], draft=False
    )
    assert "0.2000 in xy, 0.3000 in xz and 0.2500 in yz. Samples get the mean, 0.2500" in caplog.text
    assert (porosynth.sample(model, 64, seed=1) == 0).mean() == pytest.approx(0.25, abs=0.003)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "odd",
    [
        np.indices((40, 40)).sum(axis=0) % 2,
        np.indices((64, 64))[1] // 32,
        np.pad([[1]], (0, 40)),
        np.indices((40, 40, 40))[0] // 4 % 2,
        np.pad([[[1]]], (0, 40)),
    ],
    ids=["checkerboard", "halves", "a speck in the corner", "layers", "a speck in a volume"],
)
def test_degenerate_images_still_give_volumes(odd):
    new = porosynth.sample(porosynth.train(odd, draft=False), (128, 128, 128), seed=0)
    assert new.mean() == pytest.approx(odd.mean(), abs=0.03)
