import json
import logging
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.stats import wasserstein_distance

import porosynth
from porosynth import PorosynthError
from porosynth.continuous import tuning
from porosynth.io.boxes import shape_in
from porosynth.kinds.continuous import task, tiles
from porosynth.resources import SPARE_BYTES
from porosynth.stats.table import as_text
from tests.continuous.scans import lighting, roughness, scan
from tests.materials import ROOT, blobs, grains, stored

SCAN, MODEL, SIZE = scan(), stored("continuous_1"), (150, 203)


@cache
def plain():
    return porosynth.sample(MODEL, SIZE, seed=1)


@pytest.fixture
def train(monkeypatch):
    """Return a function that trains a poor model quickly."""
    monkeypatch.setattr(tuning, "EXAMPLES_PER_PIXEL", 0.1)
    monkeypatch.setattr(tuning, "TRIALS", {2: 1, 3: 1})
    return lambda image, **options: porosynth.train(image, continuous=True, draft=False, **options)


def test_a_sample_has_the_values_edges_and_lighting_of_the_image(workdir):
    new = porosynth.sample(MODEL, 384, seed=1, phases="phases.tif")
    assert new.dtype == SCAN.dtype and SCAN.min() <= new.min() < new.max() <= SCAN.max()
    assert wasserstein_distance(new.ravel(), SCAN.ravel()) < 0.05 * SCAN.std()
    for axis, order in np.ndindex(2, 2):
        assert roughness(new, axis, order + 1) == pytest.approx(roughness(SCAN, axis, order + 1), rel=0.1)
    assert lighting(new) == pytest.approx(lighting(SCAN), rel=0.2)
    phases = porosynth.read_image("phases.tif")
    np.testing.assert_array_equal(phases, porosynth.sample(MODEL.phases, 384, seed=1))
    assert ((new > MODEL.thresholds[0]) == phases).mean() > 0.97


@pytest.mark.parametrize(
    "options", [{"backend": "numpy"}, {"threads": 1, "tile": 64}, {"lazy": True, "tile": 99}]
)
def test_every_way_of_sampling_gives_the_same_bytes(options):
    np.testing.assert_array_equal(porosynth.sample(MODEL, SIZE, seed=1, **options), plain(), strict=True)


@pytest.mark.parametrize("name", ["new.zarr", "new.tif"])
def test_a_store_resumes_and_holds_the_same_bytes(workdir, monkeypatch, name):
    options = {"seed": 1, "tile": 128, "output": name, "phases": "phases.tif"}
    drawn = record_boxes(monkeypatch, stop_at=3)
    with pytest.raises(KeyboardInterrupt):
        porosynth.sample(MODEL, SIZE, **options)
    made = porosynth.sample(MODEL, SIZE, **options)
    assert len(drawn) == 5 and {path.name for path in workdir.iterdir()} == {name, "phases.tif"}
    np.testing.assert_array_equal(porosynth.read_image(name), plain(), strict=True)
    assert made.porosity == pytest.approx((porosynth.read_image("phases.tif") == 0).mean())


def record_boxes(monkeypatch, stop_at=None):
    """Return the list that will hold the shape of each box of values that is drawn."""
    shapes, draw = [], tiles.values_in

    def recording(work, box):
        shapes.append(shape_in(box))
        if len(shapes) == stop_at:
            raise KeyboardInterrupt
        return draw(work, box)

    monkeypatch.setattr(tiles, "values_in", recording)
    return shapes


def test_a_store_resumes_in_the_smaller_tiles_of_a_rerun(workdir, monkeypatch):
    shapes = record_boxes(monkeypatch, stop_at=2)
    with pytest.raises(KeyboardInterrupt):
        porosynth.sample(MODEL, SIZE, seed=1, tile=128, output="new.zarr")
    porosynth.sample(MODEL, SIZE, seed=1, tile=64, output="new.zarr")
    assert shapes[0] == (128, 128) and np.max(shapes[2:]) == 64
    np.testing.assert_array_equal(porosynth.read_image("new.zarr"), plain(), strict=True)


def test_the_default_tile_shrinks_with_the_memory(workdir, monkeypatch):
    shapes = record_boxes(monkeypatch)
    porosynth.sample(MODEL, (64, 1024), seed=1, output="roomy.zarr")
    monkeypatch.setattr(task, "free_memory", lambda: SPARE_BYTES + (1 << 20))
    porosynth.sample(MODEL, (64, 1024), seed=1, output="tight.zarr")
    assert shapes == [(64, 1024), (64, 512), (64, 512)]
    np.testing.assert_array_equal(*map(porosynth.read_image, ("roomy.zarr", "tight.zarr")))


@pytest.mark.parametrize("variability", [None, "natural"])
def test_an_ensemble_says_if_it_is_held_to_one_porosity(caplog, variability):
    caplog.set_level(logging.INFO, "porosynth")
    porosynth.sample(MODEL, 32, seed=1, count=1, variability=variability)
    assert ("held to one porosity" in caplog.text) == (variability is None)


@pytest.mark.parametrize("workers", [None, pytest.param(2, marks=pytest.mark.thorough)])
def test_an_ensemble_numbers_its_phases_and_scatters(workdir, workers):
    options = {"seed": 1, "variability": "natural"}
    made = porosynth.sample(MODEL, 64, count=3, output="s.tif", phases="p.tif", workers=workers, **options)
    assert np.ptp([each.porosity for each in made]) > 0.01
    assert made[2].porosity == (porosynth.read_image("p_0002.tif") == 0).mean()
    wanted = porosynth.sample(MODEL, 64, realization=2, **options)
    np.testing.assert_array_equal(porosynth.read_image("s_0002.tif"), wanted)


@pytest.mark.thorough
@pytest.mark.parametrize("output", [None, "new.zarr"])
def test_workers_draw_the_same_tiles(workdir, output):
    made = porosynth.sample(MODEL, SIZE, seed=1, tile=128, workers=2, output=output)
    np.testing.assert_array_equal(porosynth.read_image(output) if output else made, plain())


def test_porosity_and_soft_data_act_on_the_phases():
    (level,) = MODEL.thresholds
    assert (porosynth.sample(MODEL, 256, seed=1, porosity=0.3) <= level).mean() == pytest.approx(
        0.3, abs=0.02
    )
    pores = porosynth.sample(MODEL, 256, seed=1, soft=np.array([[0.25, 0.55]])) <= level
    assert [pores[:, :128].mean(), pores[:, 128:].mean()] == pytest.approx([0.25, 0.55], abs=0.05)


def test_known_values_are_kept_without_a_seam():
    truth, hidden = scan((256, 120), seed=5).clip(*MODEL.value_range), np.arange(120) % 40 >= 20
    hard = np.where(hidden, np.nan, truth)
    new = porosynth.sample(MODEL, hard=hard, seed=1)
    np.testing.assert_array_equal(new[:, ~hidden], truth[:, ~hidden], strict=True)
    assert np.diff(new * 1.0)[:, 19::20].std() < 1.15 * roughness(truth, 1)
    np.testing.assert_array_equal(porosynth.sample(MODEL, hard=hard, seed=1, lazy=True, tile=100), new)


def test_a_table_of_points_is_kept(workdir):
    Path("points.csv").write_text("x,y,value\n3,5,21000\n30,20,29999\n")
    new = porosynth.sample(MODEL, 40, hard="points.csv", seed=1)
    assert (new[5, 3], new[20, 30]) == (21000, 29999)


@pytest.mark.parametrize("dtype", ["i1", "f2", "f8", "i8"])
def test_any_type_is_learned_saved_and_sampled(workdir, train, dtype):
    image = ((SCAN[:40, :50] - 25000.0) / 100).astype(dtype)
    model = train(image, output="grey.npz", pixel_size="2um")
    new = porosynth.sample("grey.npz", 33, seed=1, output="new.npy")
    assert porosynth.load("grey.npz").hash == model.hash and model.pixel_size.width == 2
    assert new.dtype == dtype and np.isin(new, image).all() and new.std(dtype=float) > 20


def test_nan_and_masked_pixels_are_left_out(train):
    hidden = np.zeros((64, 64), bool)
    hidden[10:30, 20:40] = True
    with_nan = train(np.where(hidden, np.nan, SCAN[:64, :64]))
    masked = train(np.where(hidden, 1e9, SCAN[:64, :64]), mask=~hidden, threads=1)
    assert with_nan.hash == masked.hash and masked.value_range[1] <= SCAN.max()


def test_phases_are_chosen_or_given(train):
    noise = np.random.default_rng(0).normal(size=(80, 80))
    assert len(train(grains((80, 80), 3, 5) * 100 + 8 * noise).thresholds) == 2
    assert train(SCAN[:40, :40], threshold=[22000, 27000]).thresholds == (22000, 27000)
    truth = blobs((80, 80), 5)
    assert train(truth + 0.4 * noise).phases.porosity == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.full((40, 40), 7.5), {}, "is constant: every pixel is 7.5"),
        (np.full((40, 40), np.nan), {}, "is NaN"),
        (np.where(SCAN > 30000, np.inf, SCAN), {}, "infinite"),
        (blobs(), {}, "already segmented.*\nLeave out continuous=True"),
        (np.dstack([SCAN] * 3), {}, "colour.*channel"),
        ("colour.png", {}, "in colour.*channel"),
        (SCAN[:9], {}, "too small"),
        (SCAN, {"threshold": 5}, "only one phase"),
        (SCAN, {"threshold": [25000.1, 25000.2]}, "a phase with no pixel"),
        (SCAN, {"kind": "pairs"}, "no meaning"),
        (SCAN, {"planes": "xy,xz,yz"}, "planes"),
    ],
)
def test_bad_training_input_is_named(workdir, train, image, options, cause):
    Image.fromarray(np.random.default_rng(0).integers(256, size=(40, 40, 3), dtype=np.uint8)).save(
        "colour.png"
    )
    with pytest.raises(PorosynthError, match=cause):
        train(image, **options)


def test_the_refusal_of_a_grey_image_names_both_ways_out():
    with pytest.raises(PorosynthError, match=r"(?s)threshold.*continuous=True"):
        porosynth.train(SCAN)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hard": np.full((40, 40), 255)}, "from 255 to 255, outside the training image's range"),
        ({"size": (40, 40, 40)}, "train on a volume"),
        ({"size": 40, "output": "a.tif", "phases": "./a.tif"}, "a file of their own"),
        ({"size": 40, "phases": "a.xyz"}, "a.xyz"),
        ({"size": 40, "phases": "a.tif", "lazy": True}, "phases"),
    ],
)
def test_bad_sampling_input_is_named(workdir, options, cause):
    with pytest.raises(PorosynthError, match=cause):
        porosynth.sample(MODEL, **options)
    assert not list(workdir.iterdir())


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("stage_2_value_taps", lambda taps: taps + 1, "stage 2"),
        ("stage_1_phase_taps", lambda taps: taps * 10**6, "stage 1"),
        ("stage_0_first", lambda layer: layer[1:], "stage 0"),
        ("codes", lambda codes: codes[::-1], "not rising"),
        ("correction_codes", lambda codes: codes[1:], "correction"),
        ("header", lambda text: json.dumps(json.loads(text.item()) | {"texture_version": 2}), "newer"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(workdir, name, damage, cause):
    arrays = dict(np.load(ROOT / "tests/data/continuous_1.npz"))
    np.savez("bad.npz", **arrays | {name: damage(arrays[name])})
    with pytest.raises(PorosynthError, match=cause):
        porosynth.load("bad.npz")


def test_compare_gives_the_histogram_the_variogram_and_three_levels(workdir):
    noise, other = np.random.default_rng(0).normal(5, 2, (2, 300, 300))
    found = porosynth.compare(noise, [other, ndimage.uniform_filter(other, 2)], output="report.html")
    histogram, variogram = (found["values"]["curves"][name] for name in ("histogram", "variogram_x"))
    assert np.interp([3, 5, 7], histogram["lags"], histogram["reference"]) == pytest.approx(
        [0.159, 0.5, 0.841], abs=0.01
    )
    assert variogram["reference"][:3] == pytest.approx([0, 4, 4], rel=0.03)
    assert variogram["samples"][1][:3] == pytest.approx([0, 0.5, 1], rel=0.03)
    assert histogram["misses"][0] < 3 < histogram["misses"][1]
    fractions = [level["figures"]["fraction"]["reference"] for level in found["phases"]]
    assert fractions == pytest.approx([0.2, 0.5, 0.8], abs=0.001)
    assert "variogram, x" in as_text(found) and "cumulative histogram" in Path("report.html").read_text()
    json.dumps(found, allow_nan=False)
