"""The commands for pair models and meshes."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import porosynth
from tests.cli.test_commands import run


def write_points(image):
    cells = np.argwhere(np.random.default_rng(0).random((30, 40)) < 0.3)
    rows = (f"{100 + 2 * x};{50 + 2 * y};{('Sand', 'Clay')[image[y, x]]}\n" for y, x in cells)
    Path("wells.csv").write_text("X;Y;Facies\n" + "".join(rows))
    return tuple(cells.T)


@pytest.mark.thorough
def test_points_are_restored_and_sampled(folder, image):
    cells, grid = write_points(image), "--size 30x40 --origin 100,50 --spacing 2"
    fit = "--estimator chains --reach 2 --classes sand,clay"
    result = run(
        f"restore wells.csv {grid} {fit} --seed 1 --effort 0.1 --method anneal --half-temperature 5 "
        "--start-temperature 2 --probability p.tif --uncertainty u.tif --trace t.csv"
    )
    assert "Cross-validated accuracy: 0." in result.stdout, result.stderr
    assert np.loadtxt("t.csv", delimiter=",", skiprows=1)[5, 1] == 1
    assert tifffile.imread("p.tif").shape == (2, *tifffile.imread("u.tif").shape) == (2, 30, 40)

    assert "2 classes, 8 lags" in run(f"train wells.csv --kind pairs {grid} {fit} -o pairs.npz").stdout
    run(f"sample pairs.npz --hard wells.csv {grid}")
    for name in ("map.tif", "sample.tif"):
        assert (tifffile.imread(name)[cells] == image[cells]).all()
        assert porosynth.info(name)["names"] == ["sand", "clay"]
        assert porosynth.info(name)["model"] in run("info pairs.npz").stdout


def test_a_row_is_fitted_sampled_and_translated(folder, image):
    tifffile.imwrite("row.tif", image.reshape(1, -1))
    run("train row.tif --kind mesh --reach 4 --ridge 2")
    mesh = porosynth.train(image.ravel(), kind="mesh", reach=4, ridge=2)
    assert porosynth.load("model.npz").hash == mesh.hash

    run("sample --size 1x100000 --seed 1")
    np.testing.assert_array_equal(tifffile.imread("sample.tif"), porosynth.sample(mesh, 100_000, seed=1))
    run("translate model.npz --order 3 -o potential.dat")
    porosynth.translate(mesh, order=3, output="wanted.dat")
    assert Path("potential.dat").read_text() == Path("wanted.dat").read_text()
