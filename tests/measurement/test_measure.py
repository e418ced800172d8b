import csv
import json
import logging
import math
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import porosynth
from porosynth import PorosynthError, resources
from porosynth.cli.app import app
from porosynth.flow import minres
from porosynth.io.geometry import NOT_STATED
from porosynth.io.outputs import write_output
from porosynth.measurement import batch
from porosynth.measurement import figures as figures_module
from porosynth.measurement.tables import as_text
from tests.flow.plain import rock
from tests.materials import ROOT
from tests.release.test_formats import assert_contains

pytestmark = pytest.mark.usefixtures("workdir")


def grains(shape=(20, 20, 20), porosity=0.5, seed=0):
    """Return an image whose pores are 0, and whose solid is 1."""
    return (~rock(shape, porosity, 2.5, seed)).astype(np.uint8)


def figures(image, **options):
    (found,) = porosynth.measure(image, **options)["images"]
    return found


def command(line):
    app(line.split(), standalone_mode=False)


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tube():
    """Return a square tube along z that is 40 voxels wide, and a closed pore."""
    image = np.ones((6, 50, 64), np.uint8)
    image[:, 5:45, 5:45] = image[2:4, 10:20, 50:60] = 0
    return image


def test_a_tube_has_its_closed_forms_in_physical_units(caplog):
    found = figures(tube(), pixel_size="2.5um")
    permeability = 0.5 * 0.0351443 * (100e-6) ** 2
    assert (found["porosity"], found["connected_porosity"]) == (9800 / 19200, 0.5)
    assert found["permeability_m2_z"] == pytest.approx(permeability, rel=0.005, abs=0)
    assert found["permeability_md_z"] == pytest.approx(permeability / 9.869e-16, rel=0.005)
    assert (found["formation_factor_z"], found["tortuosity_z"]) == pytest.approx((2, 9800 / 9600))
    assert found["specific_surface_per_um"] == pytest.approx(found["specific_surface_voxels"] / 2.5)
    assert (found["permeability_md_x"], found["formation_factor_x"], found["tortuosity_y"]) == (0, None, None)
    assert "no path of pores joins the two ends along x, so the permeability is 0" in caplog.text
    assert "voxels wide" not in caplog.text


def test_units_come_from_the_file_and_are_null_without_them():
    porosynth.write_image("tube.tif", tube(), pixel_size=(2.5, 2.5, "um"))
    assert figures("tube.tif", axis="z") == figures(tube(), axis="z", pixel_size="0.0025mm") | {
        "name": "tube.tif"
    }
    bare = figures(tube(), axis="z")
    assert bare["permeability_md_z"] is bare["specific_surface_per_um"] is bare["pixel_size_um"] is None
    assert "permeability_voxels_x" not in bare


def test_a_scan_with_thick_slices_gives_the_same_tube():
    across = np.moveaxis(tube(), 0, 2)
    cubes = figures(across, axis="x", pixel_size="1um")
    thick = figures(across[::2], axis="x", pixel_size="2x1x1um")
    assert thick["pixel_size_um"] == [2, 1, 1]
    assert thick["permeability_md_x"] == pytest.approx(cubes["permeability_md_x"], rel=0.005)


def test_narrow_pores_get_a_warning(caplog):
    slit = np.pad(np.zeros((3, 20), np.uint8), [(2, 2), (0, 0)], constant_values=1)
    assert figures(slit, axis="x")["pore_width_voxels_x"] == pytest.approx(math.sqrt(11), rel=1e-3)
    assert "as little as 3.3 voxels wide" in caplog.text


def test_the_pore_label_is_chosen_or_recorded():
    image = grains((40, 40), 0.7)
    assert figures(255 - 255 * image, pore=255) == figures(image) | {"pore": [255]}
    two_kinds = np.where(image, 1, 2 * (np.arange(40) % 2))
    assert figures(two_kinds, pore="2,0") == figures(image) | {"pore": [0, 2]}
    model = porosynth.train(image, pore=1, draft=False)
    porosynth.sample(model, 32, seed=1, output="one.tif")
    porosynth.sample(model, 32, seed=1, count=2, output="many.npy")
    found = porosynth.measure(["one.tif", "many_manifest.json"])["images"]
    assert [(each["name"], each["pore"]) for each in found] == [
        ("one.tif", [1]),
        ("many_0000.npy", [1]),
        ("many_0001.npy", [1]),
    ]


def test_the_ground_outside_a_mask_carries_no_flow():
    image = grains((30, 30), 0.7)
    assert figures(np.pad(image, 6), mask=np.pad(np.ones_like(image), 6)) == figures(image)


def test_an_image_of_one_label_follows_the_others():
    image = grains((30, 30), 0.7)
    found = porosynth.measure([image * 0 + 1, image, image * 0])["images"]
    assert [each["porosity"] for each in found] == [0, pytest.approx(0.7), 1]


def test_the_summary_has_students_interval():
    found = porosynth.measure([grains((30, 30), 0.8, seed) for seed in range(5)], axis="x")
    values = [each["permeability_voxels_x"] for each in found["images"]]
    entry = found["summary"]["permeability_voxels_x"]
    assert entry["mean_interval"] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert (entry["count"], entry["deviation"]) == (5, pytest.approx(stats.tstd(values)))


def test_drainage_enters_a_slit_at_laplaces_pressure():
    slit = np.pad(np.zeros((15, 60), np.uint8), [(4, 4), (0, 0)], constant_values=1)
    options = {"pixel_size": "1um", "surface_tension": 0.03, "contact_angle": 60}
    curve = figures(slit, axis="x", drainage=True, output="table.csv", **options)["drainage"]
    assert (curve["radius_um"][0], curve["saturation"][0]) == (pytest.approx(8), 0)
    assert curve["pressure_pa"][0] == pytest.approx(0.03 * 0.5 / 8e-6)
    assert [float(row["pressure_pa"]) for row in read_csv("table_drainage.csv")] == curve["pressure_pa"]


@pytest.mark.parametrize(("shape", "size"), [((14, 16, 18), "3x2x1um"), ((24, 30), "2x1um")])
def test_vtk_reads_the_velocity(shape, size):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    image = grains(shape, 0.75)
    found = figures(image, velocity="flow.vti", pixel_size=size)
    reader = vtk.vtkXMLImageDataReader()
    reader.SetFileName("flow.vti")
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetBounds()[1::2] == (shape[-1], 2 * shape[-2], 3 * shape[0] if len(shape) == 3 else 0)
    assert (vtk_to_numpy(grid.GetCellData().GetArray("pore")).reshape(shape) == (image == 0)).all()
    for component, axis in enumerate("xyz"[: len(shape)]):
        field = vtk_to_numpy(grid.GetCellData().GetArray(f"velocity_{axis}")).reshape(*shape, 3)
        assert field[..., component].mean() == pytest.approx(found[f"permeability_voxels_{axis}"], rel=0.005)
        assert field.any() and not field[image == 1].any()


def test_the_command_prints_text_or_json_and_writes_the_same_table(capsys):
    for seed in range(3):
        porosynth.write_image(f"{seed}.tif", grains(seed=seed))
    command("measure 0.tif 1.tif 2.tif --axis y --json -o table.csv")
    printed = json.loads(capsys.readouterr().out)
    assert printed["format_version"] == 1
    for row, image in zip(read_csv("table.csv"), printed["images"], strict=True):
        assert (row["name"], row["shape"], row["permeability_md_y"]) == (image["name"], "20x20x20", "")
        assert float(row["permeability_voxels_y"]) == image["permeability_voxels_y"]
    command("measure 0.tif --axis y --drainage --pixel-size 1um")
    text = capsys.readouterr().out
    assert text.startswith("0.tif has a porosity of 0.5 and a permeability of ") and "pressure (Pa)" in text


def test_format_1_keeps_its_keys_and_figures():
    """The fixture is never rewritten. A better solver may move a figure within the tolerance."""
    released = json.loads((ROOT / "tests/data/measure_1.json").read_text())
    porosynth.measure(
        [tube(), tube()[:, :, 3:]], axis="z", drainage=True, pixel_size="2um", output="table.json"
    )
    found = json.loads(Path("table.json").read_text())
    for new, old in zip(found["images"], released["images"], strict=True):
        assert new["permeability_error_z"] < 0.002
        new["permeability_error_z"] = old["permeability_error_z"]
    assert_contains(found, released, tolerance=0.002)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_file_names_stay_text_in_the_table_and_the_page():
    names = ["<script>alert(1)<b>&amp;.tif", '=1+1,"a".tif', "@é\n.tif"]
    for seed, name in enumerate(names):
        porosynth.write_image(name, grains(seed=seed))
    porosynth.measure(names, axis="z", output="table.csv")
    assert [row["name"] for row in read_csv("table.csv")] == [names[0], f"'{names[1]}", f"'{names[2]}"]
    porosynth.measure(names, axis="z", drainage=True, output="report.html")
    page = Page("report.html")
    assert names[0] in page.text and not {"script", "b"} & set(page.tags)
    assert "These 3 images have a mean porosity of 0.5 and a mean permeability of" in page.text
    assert (page.tags.count("img"), page.tags.count("svg")) == (2, 1 + 9 + 2)


@pytest.mark.parametrize("images", [[tube()], [tube(), tube()], [np.eye(9), np.eye(9)], [np.zeros((5, 5))]])
def test_a_page_is_made_of_blocked_equal_and_empty_images(images):
    porosynth.measure(images, drainage=True, output="report.html")
    assert "permeability of" in Page("report.html").text and "nan" not in Page("report.html").text


def test_an_ensemble_is_measured_from_its_manifest_with_a_notice(model, caplog):
    made = porosynth.sample(model, 32, seed=1, count=3, output="out/rock.tif")
    found = porosynth.measure("out/rock_manifest.json", velocity="flow.vti")
    assert [each["porosity"] for each in found["images"]] == [each.porosity for each in made]
    assert sorted(path.name for path in Path().glob("*.vti")) == [f"flow_000{k}.vti" for k in range(3)]
    assert "scatter far less" in caplog.text
    with pytest.raises(PorosynthError, match="never overwritten"):
        porosynth.measure("out/rock_manifest.json", output="out/rock_manifest.json")


def test_a_job_measures_what_it_samples(model):
    model.save("model.npz")
    Path("job.toml").write_text(
        "[sample]\nmodel = 'model.npz'\nsize = 32\ncount = 2\nseed = 1\n"
        "[measure]\npixel-size = '2um'\naxis = 'x'"
    )
    assert porosynth.run("job.toml", output="out")[-1] == Path("out/measurements.csv")
    rows = read_csv("out/measurements.csv")
    assert [(Path(row["name"]).name, row["pixel_size_um"]) for row in rows] == [
        (f"sample_000{k}.tif", "2.0x2.0") for k in range(2)
    ]
    Path("job.toml").write_text("[measure]\naxis = 'w'\nvelocity = 'a.txt'")
    with pytest.raises(PorosynthError, match=r"(?s)3 faults.*the axis is 'w'.*lacks the key images.*\.vti"):
        porosynth.run("job.toml")


def test_notices_of_reading_are_given_once(caplog):
    caplog.set_level(logging.INFO)
    grey = grains((40, 40), 0.7) * 100 + np.random.default_rng(0).integers(50, size=(40, 40))
    assert figures(grey, threshold="otsu")["porosity"] == pytest.approx(0.7)
    assert len(set(caplog.messages)) == len(caplog.messages) > 0


GREY = np.arange(400).reshape(20, 20)


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ([grains((20, 20)), GREY], {}, "image 2 has 400 grey levels, so it is not segmented.\nAdd threshold"),
        (np.where(GREY < 9, np.inf, 1), {}, "infinite"),
        (grains(), {"pore": 2}, "pore label 2 is not in the image, which has 0 and 1"),
        (grains() * 0, {"pore": 2}, "pore label 2 is not in the image"),
        ([grains(), grains() + 1], {}, "would be the label 0, and those of image 2 1"),
        ([grains(), grains() * 0], {"periodic": True}, "image 2 has no solid"),
        (grains((20, 20)), {"axis": "z"}, "has no z axis"),
        ([grains(), grains((20, 20))], {}, "3D, and image 2 is 2D"),
        ([], {}, "no image"),
        (np.zeros((0, 5)), {}, "no pixels"),
        (grains(), {"axis": 0}, "the axis is 0"),
        (grains(), {"pixel_size": "2"}, "pixel size"),
        (grains(), {"contact_angle": 30}, "no meaning"),
        (grains(), {"drainage": True, "contact_angle": 90}, "contact angle is 90"),
        (grains(), {"drainage": True, "surface_tension": 72}, "surface tension is 72"),
        (grains(), {"output": "table.xlsx"}, "must end in .csv"),
        (grains(), {"velocity": "flow.tif"}, "must end in .vti"),
        ("missing.json", {}, "does not exist"),
        (ROOT / "tests/data/compare_1.json", {}, "not an ensemble's manifest"),
    ],
)
def test_bad_input_is_refused_before_the_work(monkeypatch, images, options, message):
    monkeypatch.setattr(batch, "open_backend", lambda *args, **kwargs: pytest.fail("the work began"))
    with pytest.raises(PorosynthError, match=message):
        porosynth.measure(images, **options)


def test_an_image_too_large_for_memory_is_refused_before_the_work(monkeypatch):
    monkeypatch.setattr(batch, "open_backend", lambda *args, **kwargs: pytest.fail("the work began"))
    monkeypatch.setattr(resources, "free_memory", lambda: 100_000_000)
    with pytest.raises(PorosynthError, match=r"measuring image 2 needs at least [\d.]+ MB of memory"):
        porosynth.measure([grains(), np.tile(grains(), (4, 4, 4))])


@pytest.mark.parametrize("name", ["sample.tif", "sample.mhd"])
@pytest.mark.parametrize(("pore", "dtype"), [([1, 2], np.uint8), (True, bool)])
def test_a_sample_keeps_the_pore_labels_that_it_records(name, pore, dtype):
    image = np.digitize(np.arange(12), [3, 5])[None, :, None].repeat(6, 0).repeat(6, 2).astype(dtype)
    write_output(name, image, NOT_STATED, {"porosynth": "0", "pore": pore}, threads=1)
    assert figures(name, axis="z")["porosity"] == 0.75
    porosynth.convert(name, "recorded.stl")
    porosynth.convert(name, "named.stl", pore=pore)
    assert Path("recorded.stl").read_bytes() == Path("named.stl").read_bytes()


def test_a_solve_that_does_not_converge_spares_the_other_images(monkeypatch, caplog):
    images, solve = [grains(seed=1), grains(seed=2)], figures_module.solve_transport
    alone = figures(images[1], axis="z")

    def fail_on_the_first(pores, *arguments, **options):
        if np.array_equal(pores, images[0] == 0):
            raise minres.NotConvergedError("the solver did not converge")
        return solve(pores, *arguments, **options)

    monkeypatch.setattr(figures_module, "solve_transport", fail_on_the_first)
    found = porosynth.measure(images, axis="z", output="a.html", drainage=True)
    failed, solved = found["images"]
    assert list(failed) == list(solved) and failed["permeability_voxels_z"] is None
    assert found["summary"]["permeability_voxels_z"]["mean"] == alone["permeability_voxels_z"]
    assert [found["summary"][key]["count"] for key in ("porosity", "permeability_voxels_z")] == [2, 1]
    for text in (caplog.text, Path("a.html").read_text(encoding="utf-8")):
        assert "In image 1, the solver did not converge along z" in text and "no path" not in text
    assert "image 1" in as_text(found)


def test_a_solve_that_does_not_converge_leaves_no_output(monkeypatch):
    monkeypatch.setattr(minres, "MOST_ITERATIONS", 2)
    with pytest.raises(PorosynthError, match="for the image, the solver did not converge"):
        porosynth.measure(grains(), output="table.csv", velocity="flow.vti")
    assert not list(Path().iterdir())
