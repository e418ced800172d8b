"""The packs, fields, descriptors and correction of a proxy agree with answers from outside the code."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import euler_number

from porosynth.hierarchy.kernels.blocks import BlockLayout
from porosynth.hierarchy.kernels.windows import LEFT_OUT
from porosynth.hierarchy.learn.histograms import learn_histograms
from porosynth.hierarchy.proxy import packs
from porosynth.hierarchy.proxy.correction import Sections, corrected
from porosynth.hierarchy.proxy.descriptors import describe, misfit
from porosynth.hierarchy.proxy.families import NOISES, PARAMETERS, Family, Proxy, families_for
from porosynth.hierarchy.proxy.fitting import Planes, first_guess, improved
from porosynth.hierarchy.proxy.rendering import Canvas, Earlier
from porosynth.hierarchy.proxy.tiles import cut_tiles, fitting_step, phase_order
from porosynth.progress import unwatched
from tests.materials import blobs, interface_density

STARTS = {name: parameter.start for name, parameter in PARAMETERS.items()}
OVERLAPPING = next(family for family in families_for(0.3) if family.name == "overlapping grains")


def test_distances_are_those_to_the_two_nearest_spheres():
    pack = packs.spheres(0.35, 0)
    coordinates = [np.array([-1.0, 7.3]), np.linspace(-2, 3, 6), np.linspace(0, 2 * pack.side, 9)]
    gaps = np.array([*product(*coordinates)])[:, None] - pack.centres
    gaps -= pack.side * np.rint(gaps / pack.side)
    expected = np.sort(np.linalg.norm(gaps, axis=2) - pack.radii)[:, :2].clip(max=packs.REACH)
    assert pytest.approx(expected, abs=1e-4) == packs.nearest_distances(pack, coordinates, 2).reshape(2, -1).T


@pytest.mark.parametrize(
    ("pack", "level", "nominal"),
    [
        (lambda: packs.spheres(0.35, 0)._replace(elongation=0.5), 0, 0.66),
        (packs.fibres, 0, 0.15),
        # A disc of radius 3, thickened by 0.1, for each 18π of volume.
        (packs.plates, 0.1, (0.2 * 9 * np.pi + 0.03 * np.pi**2) / (18 * np.pi)),
    ],
)
def test_grains_that_overlap_freely_cover_what_a_boolean_model_does(pack, level, nominal):
    coordinates = [np.linspace(0, pack().side, 40, endpoint=False)] * 3
    covered = (packs.nearest_distances(pack(), coordinates, 1) < level).mean()
    assert covered == pytest.approx(1 - np.exp(-nominal), rel=0.04)


def test_packed_spheres_hardly_overlap():
    pack = packs.spheres(0.2, packs.CLOSE_PACKING)
    nearest, second = packs.nearest_distances(pack, [np.linspace(0, pack.side, 40, endpoint=False)] * 3, 2)
    assert (nearest < 0).mean() == pytest.approx(0.66, abs=0.015)
    assert (second < 0).mean() < 0.005


def test_compacted_spheres_overlap_less_than_close_ones_that_are_grown_to_their_size():
    def squared_overlaps(density):
        pack = packs.spheres(0.15, density)
        radii = pack.radii * (1.2 / packs.CLOSE_PACKING) ** (1 / 3)
        distances, others = KDTree(pack.centres, boxsize=pack.side).query(pack.centres, range(2, 30))
        return (np.maximum(radii[:, None] + radii[others] - distances, 0) ** 2).sum()

    assert squared_overlaps(1.2) < squared_overlaps(packs.CLOSE_PACKING) < squared_overlaps(0)


@pytest.mark.parametrize("normal", [None, 1])
def test_a_random_field_has_the_interface_of_theory_in_volumes_and_in_planes(normal):
    """Neighbours of correlation r lie on opposite sides of the median with a chance of arccos(r) / π."""
    values = STARTS | dict.fromkeys(NOISES, 0) | {NOISES[-1]: 1, "patches": 0}
    proxy = Proxy(Family("field", None), values | {"log_radius": np.log(2), "stretch_z": 0.6})
    phase, _ = Canvas((72, 72, 72), normal, seed=0).draw(proxy, 0.5, Earlier())
    for axis, width in ((0 if normal is None else 1, 2 * np.exp(0.4)), (2, 2 * np.exp(-0.2))):
        expected = np.arccos(np.exp(-1 / (4 * width**2))) / np.pi
        assert interface_density(phase, axis) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("family", families_for(0.2), ids=lambda family: f"{family.name}, {family.is_grains}")
def test_every_family_gives_a_phase_its_fraction_outside_the_earlier_ones(family):
    allowed = blobs((2, 64, 64)) == 1
    phase, left = Canvas(allowed.shape, 0, seed=0).draw(Proxy(family, STARTS), 0.2, Earlier(None, allowed))
    assert phase.mean() == pytest.approx(0.2, abs=0.001)
    assert ((phase ^ left.allowed) == allowed).all()


def test_minkowski_functionals_are_those_of_the_eroded_and_dilated_phase():
    phase = np.pad(blobs((60, 60), sigma=3) == 0, 8)
    found, middle = describe(phase[None], [], isotropic=True), 9
    eroded, dilated = (
        ndimage.distance_transform_edt(phase) > 2.3,
        ndimage.distance_transform_edt(~phase) <= 1.5,
    )
    for index, expected in ((middle, phase), (middle + 3, eroded), (middle - 2, dilated)):
        assert found.areas[index] * 75**2 == pytest.approx(expected.sum())
        assert found.perimeters[index] * 75**2 == pytest.approx(
            np.diff(expected).sum() + np.diff(expected.T).sum()
        )
        assert found.euler[index] * 75**2 == pytest.approx(euler_number(expected, connectivity=1))


def test_the_cluster_function_counts_only_pairs_that_are_joined():
    stripes = np.tile(np.arange(48) % 3 == 0, (1, 48, 1))
    along, across = describe(stripes, [], isotropic=False).clusters.reshape(2, -1)
    assert along == pytest.approx(1 / 3)
    assert not across.any()


def test_the_fit_finds_the_size_and_stretch_of_a_known_material():
    truth = Proxy(OVERLAPPING, STARTS | {"log_radius": 2.0, "stretch_z": -0.5})
    stacks = [
        Canvas((6, 96, 96), normal, seed=50 + normal).draw(truth, 0.3, Earlier())[0] for normal in range(3)
    ]
    planes = [Planes(each.view(np.uint8), k, 40, 1, [], isotropic=False) for k, each in enumerate(stacks)]
    fit = improved(first_guess(OVERLAPPING, planes), planes, has_previous=False, backwards=False)
    for name in ("log_radius", "stretch_z", "stretch_y"):
        assert fit.proxy.values[name] == pytest.approx(truth.values[name], abs=0.17)
    other = describe(blobs((6, 96, 96), sigma=(0, 1, 1)) == 0, [], isotropic=False)
    assert fit.misfit < misfit(other, planes[0].real) / 2


def test_correction_moves_a_wrong_volume_towards_the_one_that_the_sections_came_from():
    real, wrong = blobs((96,) * 3, sigma=3.2), blobs((96,) * 3, sigma=2.6, seed=1)
    truth, own = (learn_histograms([each], BlockLayout(3, 2, 2, 1), 1, unwatched) for each in (real, wrong))
    images = [list(np.moveaxis(real, normal, 0)[::3]) for normal in range(3)]
    sections = [Sections(each, learn_histograms(each, BlockLayout(2, 2, 2), 1, unwatched)) for each in images]

    def distances(histogram, scale):
        pairs = zip(histogram.by_window(), truth[scale].by_window(), strict=True)
        return np.array([abs(a / a.sum() - b / b.sum()).sum() for (_, a), (_, b) in pairs])

    for scale in range(3):
        mended = corrected(own[scale], scale, [wrong], scale, sections)
        assert (distances(mended, scale) < 0.7 * distances(own[scale], scale)).all()
    errors = [abs(each.correlations - truth[2].correlations)[..., 0].mean() for each in (mended, own[2])]
    assert errors[0] < errors[1] / 2


def test_tiles_keep_inside_a_mask_and_ignore_the_order_of_the_images():
    first, second = blobs((200, 200)), blobs((200, 200), seed=1)
    first[np.hypot(*(np.indices(first.shape) - 100)) > 80] = LEFT_OUT
    assert cut_tiles([first]).max() == 1
    assert cut_tiles([first])[0].size < 160**2
    assert (cut_tiles([first, second]) == cut_tiles([second, first])).all()


def test_only_wide_pores_are_fitted_on_thinned_pixels():
    """The pixels of a stripe of width w lie about w / 4 from its walls."""
    for width, step in ((12, 1), (48, 4)):
        assert fitting_step([np.tile(np.uint8(np.arange(576) // width % 2), (576, 1))]) == step


def test_coatings_are_set_apart_from_one_end_whatever_their_labels():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1, 128, 128)), 4)
    rings = np.digitize(field, np.quantile(field, [0.1, 0.4, 0.7]))
    labels = np.array([2, 0, 3, 1], np.uint8)
    assert phase_order([labels[rings]], 4)[:2] in ([2, 0], [2, 1])
