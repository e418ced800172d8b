"""The benchmarks' judges and baselines give known answers, without porosynth's help."""

import json
import subprocess

import bench
import benchmark_plots
import numpy as np
import pytest
from benchmarks.images import real_image
from benchmarks.tools import fidelity, sequential, stokes
from PIL import Image

from tests.materials import ROOT, blobs

TOOLS = ROOT / "scripts/benchmarks/tools"


def test_the_tools_share_no_code_with_the_package():
    for path in TOOLS.glob("*.py"):
        assert not [
            line for line in path.read_text().splitlines() if "import" in line and "porosynth" in line
        ]


def test_a_part_that_lacks_its_image_says_how_to_make_it_and_the_others_run(workdir, monkeypatch, capsys):
    monkeypatch.setattr(bench, "stand_ins", lambda folder: workdir)
    monkeypatch.setitem(bench.PARTS, "speed", lambda folder, repeats: real_image(folder, "berea_slice"))
    (workdir / "berea_slice.tif").touch()
    assert bench.run_part("speed", workdir / "absent", workdir, 1) is True
    assert "Generated images take the place" in capsys.readouterr().out
    assert bench.run_part("fidelity", workdir / "absent", workdir, 1) is None
    assert "It is slice 200 of berea_400 (Mosser" in capsys.readouterr().out


@pytest.mark.parametrize("name", benchmark_plots.PLOTS)
def test_each_plot_shows_the_present_figures_of_its_table(name):
    table = benchmark_plots.table_above((ROOT / "docs/benchmarks.md").read_text(encoding="utf-8"), name)
    with Image.open(ROOT / "docs" / name) as picture:
        drawn = json.loads(picture.info["Description"])
    assert drawn == list(table), "Run: python scripts/benchmark_plots.py"


def test_the_flow_judge_solves_a_square_duct():
    permeability, conductivity = stokes.transport(np.ones((6, 20, 20), bool))
    assert permeability == pytest.approx(0.0351443 * 20**2, rel=0.015)
    assert conductivity == pytest.approx(1, rel=1e-3)


def test_the_fidelity_judge_finds_a_copy_and_a_coarser_material(image):
    errors = fidelity.measure(image, image)
    assert errors.pop("copied") == 1 and errors.pop("grid") < 0.1 and set(errors.values()) == {0}
    errors = fidelity.measure(image, image.repeat(2, 0).repeat(2, 1))
    assert errors["surface"] == pytest.approx(0.5, abs=0.03) and errors["grid"] == pytest.approx(1, abs=0.1)
    channel = np.zeros((8, 4, 4), bool)
    channel[:, :2, :2] = True
    assert fidelity.conductivity(channel) == pytest.approx(0.25)


@pytest.mark.thorough
def test_the_baselines_sample_what_they_should(workdir):
    subprocess.run(["c++", "-O2", TOOLS / "plain_gibbs.cpp", "-o", "gibbs"], check=True)
    agreement = json.loads(subprocess.check_output(["./gibbs", "256", "100", "0.6"]))["agreement"]
    assert agreement == pytest.approx(0.6761, abs=0.008)  # Onsager's solution.
    image = blobs((128, 128), 2)
    assert sequential.sample(image, 64)[0].mean() == pytest.approx(image.mean(), abs=0.05)
