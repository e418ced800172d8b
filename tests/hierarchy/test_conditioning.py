"""Hard and soft data, a target porosity, mixed models and maps of models."""

import numpy as np
import pytest
from benchmarks.steering import lone, porosities
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import porosynth
from porosynth import PorosynthError
from porosynth.backends.numpy import NumpyBackend
from porosynth.hierarchy.anneal.biasing import cell_data
from porosynth.hierarchy.anneal.grid import all_grey
from porosynth.hierarchy.conditioning.hard import UNKNOWN, KnownPixels, hard_tables
from porosynth.hierarchy.conditioning.levels import Excerpt
from porosynth.hierarchy.conditioning.maps import Map
from porosynth.hierarchy.kernels.blocks import RULED_OUT, Biases, BlockLayout, whole
from porosynth.hierarchy.kernels.data_biases import UNCERTAIN, SoftTables, add_hard_biases, set_soft_biases
from porosynth.hierarchy.model.hierarchy import histograms_of
from porosynth.hierarchy.model.retargeting import retargeted
from porosynth.hierarchy.sampling import synthesise
from porosynth.kinds.base import SampleRequest, SamplingOptions
from porosynth.kinds.hierarchy.conditioning import spec_for
from porosynth.progress import unwatched
from tests.materials import ROOT, blobs, grains, interface_density, stored, thinned

REAL = blobs((256, 256), seed=5)
RAMP = np.linspace(0, 1, 512)[None]


@pytest.fixture(scope="module")
def coarse():
    return porosynth.train(blobs((400, 400), 6, 0.5), draft=False)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["format_2", "format_3"])
def test_every_backend_gives_the_reference_bytes(backend, name):
    model = stored(name)
    shape = (46, 70) if model.axes == 2 else (6, 10, 14)
    hard = thinned(blobs(shape), 0.1)
    hard[..., :9] = blobs(shape)[..., :9]
    other = porosynth.train(blobs((40,) * len(shape), 1, 0.5), draft=False)
    ramp = np.linspace(0, 1, shape[-1]).reshape(*[1] * (len(shape) - 1), -1)
    for models, options in (
        ([model], {"hard": hard, "porosity": 0.35}),
        ([model, other], {"weights": ramp}),
        ([model, other], {"field": ramp > 0.5, "soft": np.full(np.array(shape) // 2, 0.4), "hard": hard}),
    ):
        spec = spec_for(models, SampleRequest(size=shape, options=SamplingOptions(**options)))
        image = synthesise(spec, seed=3, effort=0.05, backend=backend, progress=unwatched)
        wanted = porosynth.sample(models, shape, **options, seed=3, effort=0.05, backend="cpu", threads=1)
        np.testing.assert_array_equal(backend.download(image), wanted)


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3", "format_3_phases"])
@settings(max_examples=6)
@given(
    sides=st.tuples(*[st.integers(2, 37)] * 3),
    share=st.sampled_from([0.01, 0.3, 0.9, 1]),
    seed=st.integers(0, 99),
)
def test_known_pixels_are_kept_even_in_patterns_that_the_model_never_saw(name, sides, share, seed):
    model, rng = stored(name), np.random.default_rng(seed)
    noise = model.labels[rng.integers(len(model.labels), size=sides[-model.axes :])]
    noise[: sides[0] // 2] = model.labels[seed % 2]
    hard = thinned(noise, share, seed)
    assert (porosynth.sample(model, hard=hard, seed=seed, effort=0.2) == noise)[~hard.mask].all()


@given(
    shape=st.lists(st.integers(1, 12), min_size=2, max_size=3),
    scale=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_an_ancestor_may_have_just_the_states_that_its_known_pixels_allow(shape, scale, seed):
    rng, side = np.random.default_rng(seed), 2**scale
    pixels = np.where(rng.random(shape) < seed / 70, grains(shape, 3, 1.5), UNKNOWN).astype(np.uint8)
    blocks = np.argwhere(np.ones((3,) * len(shape))).astype(np.uint32, order="C")
    hard = KnownPixels(pixels, 3)
    backend, layout = NumpyBackend(), BlockLayout(len(shape), 3, 4)
    grid = all_grey(whole((3,) * len(shape)), scale, layout, backend).packed()
    data = cell_data(hard.read(whole((6,) * len(shape)), scale), backend)
    tables = hard_tables(scale, len(shape), np.full(3, 1 / 3), False, backend)
    biases = np.zeros((len(blocks), 2 ** len(shape), 4), np.int16)
    backend.launch(
        add_hard_biases.variant(layout), len(blocks), blocks, grid, data, tables, Biases(biases, True)
    )
    padded = np.pad(pixels, [(0, 6 * side)] * len(shape), constant_values=UNKNOWN)
    for block, cells in zip(blocks, biases, strict=True):
        for child, found in zip(np.ndindex((2,) * len(shape)), cells, strict=True):
            held = set(padded[tuple(slice(side * at, side * (at + 1)) for at in 2 * block + child)].ravel())
            allowed = [*(held <= {phase, UNKNOWN} for phase in range(3)), held not in ({0}, {1}, {2})]
            assert (found != RULED_OUT).tolist() == allowed


@pytest.mark.parametrize(
    "layout", [BlockLayout(2, 2, 2), BlockLayout(2, 2, 3), BlockLayout(3, 3, 4)], ids=str
)
def test_every_backend_gives_the_data_the_same_biases(backend, layout):
    rng, shape, phases = (
        np.random.default_rng(0),
        (300, 530) if layout.axes == 2 else (17, 40, 33),
        layout.phases,
    )
    pixels = np.where(
        rng.random(shape) < np.linspace(0, 1.2, shape[-1]) ** 6, grains(shape, phases, 9), UNKNOWN
    )
    hard = KnownPixels(pixels.astype(np.uint8), phases)
    lowest = -(1 << 10)
    soft_tables = (
        rng.integers(lowest, -lowest, (2, 256, phases), np.int16),
        rng.integers(150, size=(2, 256), dtype=np.uint16),
        np.where(rng.random((2, 256)) < 0.1, rng.integers(phases, size=(2, 256)), UNCERTAIN).astype(np.uint8),
        rng.integers(lowest, -lowest, 256, np.int16),
    )

    def biases(on, scale, soft, free, sides):
        grid, cells = all_grey(whole(sides), scale, layout, on).packed(), whole(2 * np.array(sides))
        found, free = on.zeros((len(free), 2**layout.axes, layout.states), np.int16), on.upload(free)
        data, tables = cell_data(Excerpt(soft, cells), on), SoftTables(2, *map(on.upload, soft_tables))
        on.launch(set_soft_biases.variant(layout), len(free), free, grid, data, tables, Biases(found, True))
        data = cell_data(hard.read(cells, scale), on)
        tables = hard_tables(scale, layout.axes, np.full(phases, 1 / phases), True, on)
        on.launch(add_hard_biases.variant(layout), len(free), free, grid, data, tables, Biases(found, True))
        return on.download(found)

    # The counts of these scales take four, two and one bytes.
    for scale in (8, 4, 1) if layout.states > phases else (0,):
        sides = tuple(side // (2 << scale) + 1 for side in shape)
        soft = rng.integers(256, size=(2, *(2 * side for side in sides)), dtype=np.uint8)
        case = scale, soft, np.argwhere(np.ones(sides)).astype(np.uint32, order="C"), sides
        assert np.array_equal(biases(backend, *case), biases(NumpyBackend(), *case))


def test_scattered_points_shape_their_surroundings(either_model):
    hard = thinned(REAL, 0.1)
    new = porosynth.sample(either_model, hard=hard, seed=1)
    assert (new == REAL)[hard.mask].mean() > 0.78  # By chance, 0.58.
    assert lone(new)[~hard.mask].mean() < 0.005
    assert interface_density(new, 0) == pytest.approx(interface_density(REAL, 0), rel=0.08)


def test_a_filled_hole_has_no_seam_and_does_not_make_up_for_the_rest(model):
    real, seams = blobs((128, 4096), 2.3, 0.36), []
    for top in (32, 33, 36):
        hard = np.ma.array(real, mask=np.abs(np.indices(real.shape)[0] - top - 31.5) < 32)
        new = porosynth.sample(model, hard=hard, seed=top)
        seams += [interface_density(new[edge - 2 : edge + 2], 0) for edge in (top, top + 64)]
        assert (new[top + 8 : top + 56] == 0).mean() == pytest.approx(0.3, abs=0.02)
    assert np.mean(seams) == pytest.approx(interface_density(real, 0), rel=0.15)


def test_data_do_not_wrap(model):
    hard = np.ma.masked_all((2048, 2 << model.scales), np.uint8)
    hard[:, :4] = 0
    new = porosynth.sample(model, hard=hard, seed=1)
    assert (new[:, 4] == 0).mean() > 0.6 > 0.4 > (new[:, -1] == 0).mean()


def test_a_2d_model_fills_a_volume_between_slices(plain_model):
    real = blobs((48, 48, 48))
    new = porosynth.sample(
        plain_model, hard=np.where(np.arange(48)[:, None, None] % 8, 7, real), unknown=7, seed=1
    )
    assert (new == real)[::8].all() and (new == real)[1::8].mean() > 0.85


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_the_porosity_is_met_without_specks(either_model, factor):
    new = porosynth.sample(either_model, (500, 512), porosity=0.3 * factor, seed=1)
    real = blobs((512, 512), porosity=0.3 * factor)
    assert (new == 0).mean() == pytest.approx(0.3 * factor, abs=0.0005)
    assert interface_density(new, 0) == pytest.approx(interface_density(real, 0), rel=0.1)
    assert lone(new).mean() < lone(real).mean() + 3e-4


def test_a_retargeted_histogram_is_that_of_the_field_at_another_threshold():
    old, new = (histograms_of(porosynth.train(blobs((900, 900), 3, p), draft=False)) for p in (0.3, 0.2))
    for before, after in zip(old[:4], new, strict=False):
        tables = [
            each.patterns / each.patterns.sum()
            for each in (before, retargeted(before, (0.3, 0.7), (0.2, 0.8)), after)
        ]
        assert abs(tables[1] - tables[2]).sum() < 0.6 * abs(tables[0] - tables[2]).sum()


def test_fractions_for_each_phase_in_a_volume_and_beside_hard_data(model):
    three = stored("format_3_phases")
    new = porosynth.sample(three, 256, porosity="0.25,0.4,0.35", seed=1)
    np.testing.assert_allclose(
        [(new == label).mean() for label in three.labels], [0.25, 0.4, 0.35], atol=0.001
    )
    assert (porosynth.sample(stored("format_3"), 64, porosity=0.22, seed=1) == 0).mean() == pytest.approx(
        0.22, abs=0.001
    )
    hard = np.ma.array(REAL, mask=np.indices(REAL.shape)[1] > 100)
    assert (porosynth.sample(model, hard=hard, porosity=0.34, seed=1) == 0).mean() == pytest.approx(
        0.34, abs=0.001
    )


@pytest.mark.parametrize("side", [4, 12, 16])
def test_a_coarse_scan_is_resolved(model, side):
    scan = porosities(REAL[:240, :240], side)
    new = porosynth.sample(model, 240, soft=scan, seed=1)
    assert np.corrcoef(porosities(new, side).ravel(), scan.ravel())[0, 1] > 0.9
    assert interface_density(new, 0) == pytest.approx(interface_density(REAL, 0), rel=0.12)


def test_a_smooth_map_sets_the_trend_and_leaves_the_grains(model):
    new = porosynth.sample(model, soft=np.tile(0.2 + 0.2 * RAMP, (512, 1)), seed=1)
    np.testing.assert_allclose(
        (new == 0).reshape(512, 4, -1).mean(axis=(0, 2)), [0.225, 0.275, 0.325, 0.375], atol=0.015
    )
    assert interface_density(new, 0) == pytest.approx(interface_density(REAL, 0), rel=0.08)


def test_a_region_of_probability_1_is_certain_unless_hard_data_deny_it(either_model):
    soft, hard = np.full((192, 200), 0.3), np.ma.masked_all((192, 200), np.uint8)
    soft[:64], soft[-64:], hard[20, 20] = 1, 0, 1
    new = porosynth.sample(either_model, soft=soft, hard=hard, seed=1)
    assert np.argwhere(new[:64]).tolist() == [[20, 20]] and new[-64:].all()
    assert (new[80:112] == 0).mean() == pytest.approx(0.3, abs=0.05)


def test_soft_data_of_three_phases_in_each_form(folder):
    model, real = stored("format_3_phases"), grains((128, 128), 3)
    maps = np.array([porosities(real != phase, 4) for phase in range(3)], np.float32)
    porosynth.write_image("soft.tif", maps)
    new, *others = (
        porosynth.sample(model, 128, soft=each, seed=1) for each in (maps, list(maps), "soft.tif")
    )
    assert (new == model.labels[real]).mean() > 0.7 and (new == others).all()
    assert ((porosynth.sample(model, 128, soft=maps[0], seed=1) == 0) == (real == 0)).mean() > 0.8


def test_a_map_is_averaged_interpolated_and_continued_from_its_nearer_end():
    values = Map(np.uint8([[[0, 40, 80, 120]]]), (1, 4), (1, 16))
    assert values.over(whole((1, 2)), (1, 8)).tolist() == [[[20, 100]]]
    assert values.means(whole((1, 3)), (1, 6)).tolist() == [[[80 / 6, 400 / 6, 120]]]
    found = values.read(whole((1, 12)), (1, 2), (1, 24)).dense()
    assert found.tolist() == [[[0, 10, 30, 50, 70, 90, 110, 120, 120, 120, 0, 0]]]


def test_a_mixture_has_the_mean_of_its_parts_everywhere(folder, plain_model, coarse):
    porosynth.mix([plain_model, coarse], weights="1,3", output="mixed.npz")
    mixed = porosynth.load("mixed.npz")
    assert mixed.mixed and mixed.scales == coarse.scales > plain_model.scales
    new = porosynth.sample(mixed, 1024, seed=1)
    wanted = 0.25 * interface_density(REAL, 0) + 0.75 * interface_density(blobs((400, 400), 6, 0.5), 0)
    assert (new == 0).mean() == pytest.approx(0.45, abs=0.002)
    for part in np.split(new, 4):
        assert interface_density(part, 0) == pytest.approx(wanted, rel=0.1)
    assert porosynth.mix([plain_model, coarse], weights=[0, 2]).hash == coarse.hash


def test_a_volume_mixes_with_sections():
    sections = porosynth.train([blobs(porosity=0.5)] * 3, planes="xy,xz,yz", draft=False)
    new = porosynth.sample(porosynth.mix([stored("format_3"), sections]), 64, seed=1)
    assert (new == 0).mean() == pytest.approx(0.4, abs=0.005)


def test_a_field_gives_each_region_its_model(model, coarse):
    field = np.uint8([0, 255])[(np.indices((512, 512)).sum(axis=0) > 512) * 1]
    new = porosynth.sample([model, coarse], field=field, seed=1)
    for value, real in ((0, REAL), (255, blobs((400, 400), 6, 0.5))):
        inside = ndimage.binary_erosion(field == value, iterations=16)
        assert new[inside].mean() == pytest.approx(real.mean(), abs=0.02)
        assert (new != np.roll(new, 1, 0))[inside].mean() == pytest.approx(
            interface_density(real, 0), rel=0.1
        )


@pytest.mark.thorough
def test_a_grade_follows_its_weights_and_shows_no_bands(model):
    other = porosynth.train(blobs(porosity=0.6), draft=False)
    new = np.array([porosynth.sample([model, other], (2048, 512), weights=RAMP, seed=k) for k in (1, 2, 3)])
    errors = (new[0] == 0).mean(axis=0) - 0.3 - 0.3 * RAMP[0]
    assert abs(errors.reshape(32, -1).mean(axis=1)).max() < 0.02
    seams = (np.diff(new, axis=2) != 0).mean(axis=(0, 1))
    assert seams[15::16].mean() == pytest.approx(seams.mean(), rel=0.08)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hard": REAL, "size": 300}, "256 × 256 pixels, and the size is 300 × 300"),
        ({"hard": REAL[:0]}, "no pixels"),
        ({"hard": REAL * 7}, "holds 7, and the classes are 0, 1"),
        ({"hard": thinned(REAL, 0.9), "porosity": 0.2}, "rule that porosity out.*between 0.27"),
        ({"hard": thinned(REAL, 0.9), "porosity": 0.45}, "rule that porosity out"),
        ({"soft": np.ones((7, 9)) / 2, "size": 64}, "7 × 9 cells, which do not tile a sample of 64 × 64"),
        ({"soft": np.ones((128, 128)) / 2, "size": 64}, "do not tile"),
        ({"soft": REAL * 255}, "runs from 0 to 255"),
        ({"soft": REAL - 0.5}, "runs from -0.5"),
        ({"soft": np.where(REAL, 0.5, np.nan)}, "NaN"),
        ({"soft": [REAL, REAL]}, "must sum to 1"),
        ({"soft": [REAL] * 3}, "3 maps"),
        ({"soft": REAL, "porosity": 0.2}, "porosity` has no meaning"),
        ({"porosity": 25, "size": 8}, "between 0 and 1"),
        ({"porosity": "high", "size": 8}, "porosity is 'high'"),
        ({"porosity": [0.2, 0.2], "size": 8}, "with a sum of 1"),
        ({"porosity": 0.2}, "size is missing"),
        ({"field": REAL}, "field` has no meaning for one model"),
        ({"others": ["model.npz"], "size": 8}, "`field` or `weights`"),
        ({"others": ["model.npz"], "field": REAL + REAL.T}, "holds 0, 1 and 2, and there are 2 models"),
        ({"others": ["model.npz"], "weights": REAL * 2}, "weights lie between 0 and 1"),
        ({"others": [ROOT / "tests/data/format_3_phases.npz"], "field": REAL}, "differs in its phases"),
        ({"others": [ROOT / "tests/data/format_3.npz"], "field": REAL}, "it is 3D, and the first 2D"),
        ({"others": [ROOT / "tests/data/format_1_mesh.npz"], "field": REAL}, "is no hierarchy"),
        ({"hard": "image.tif", "output": "image.tif"}, "is an input"),
    ],
)
def test_bad_input_is_named_before_the_work(folder, options, cause):
    given = dict(options)
    with pytest.raises(PorosynthError, match=cause):
        porosynth.sample(["model.npz", *given.pop("others", [])], **given, progress=pytest.fail)


@pytest.mark.parametrize("weights", ["1", [1, -1], [0, 0], [1, np.nan], "a,b"])
def test_bad_weights_are_named(model, weights):
    with pytest.raises(PorosynthError, match="the weight"):
        porosynth.mix([model, model], weights=weights)
