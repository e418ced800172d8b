"""Each output, as another library reads it."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkMetaImageReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import porosynth
from porosynth import PorosynthError
from tests.materials import ROOT, blobs


def read_by_vtk(path):
    """The values, and the sides of a voxel along x, y and z."""
    is_meta = str(path).endswith(".mhd")
    reader = vtkMetaImageReader() if is_meta else vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image = reader.GetOutput()
    values = vtk_to_numpy((image.GetPointData() if is_meta else image.GetCellData()).GetScalars())
    return values.reshape(
        [max(1, side - (not is_meta)) for side in image.GetDimensions()[::-1]]
    ), image.GetSpacing()


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">u2", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(5, 7), (4, 5, 7)])
@pytest.mark.parametrize("name", ["a b.mhd", "LIST é.mhd", "a.vti"])
def test_vtk_reads_the_values_and_the_spacing(tmp_path, dtype, shape, name):
    image = (blobs(shape, 1) * 100).astype(dtype)
    porosynth.write_image(tmp_path / name, image, pixel_size=(2, 3, "--> <x\n"), slice_spacing=5)
    values, spacing = read_by_vtk(tmp_path / name)
    np.testing.assert_array_equal(values.squeeze(), image)
    assert spacing[: len(shape)] == (3, 2, 5)[: len(shape)]


def test_a_sample_is_the_same_in_every_format(folder):
    model = porosynth.load(ROOT / "tests/data/format_3.npz")
    for name in ("s.tif", "s.raw", "s.vti", "s.npy"):
        new = porosynth.sample(model, (9, 10, 11), seed=3, effort=0.05, output=name)
    raw = np.fromfile("s.raw", new.dtype).reshape(9, 10, 11)
    for found in (
        tifffile.imread("s.tif"),
        raw,
        read_by_vtk("s.mhd")[0],
        read_by_vtk("s.vti")[0],
        np.load("s.npy"),
    ):
        np.testing.assert_array_equal(found, new, strict=True)
    header = dict(line.split(" = ") for line in Path("s.mhd").read_text().splitlines())
    assert (json.loads(header["Comment"])["seed"], header["ElementSpacing"]) == (3, "2.0 2.0 5.0")
    assert tifffile.TiffFile("s.tif").imagej_metadata["spacing"] == 5


def test_the_other_file_of_a_pair_is_never_an_input(folder):
    Path("model.npz").rename("rock.raw")
    with pytest.raises(PorosynthError, match=r"rock\.raw is an input"):
        porosynth.sample("rock.raw", 8, output="rock.mhd")
    with pytest.raises(PorosynthError, match="plainer name"):
        porosynth.write_image("a\nNDims = 9.raw", blobs())


@pytest.mark.parametrize("shape", [(3, 40, 50), (4, 40, 50), (40, 50, 3), (3, 3, 3)])
def test_a_thin_stack_is_not_taken_for_colour(tmp_path, shape):
    stack = blobs(shape, 1)
    porosynth.write_image(tmp_path / "a.tif", stack)
    np.testing.assert_array_equal(porosynth.read_image(tmp_path / "a.tif"), stack)
    assert tifffile.TiffFile(tmp_path / "a.tif").pages[0].samplesperpixel == 1


@pytest.mark.parametrize(
    ("axis", "options"),
    [
        (2, {"photometric": "rgb"}),
        (0, {"photometric": "rgb", "planarconfig": "separate", "metadata": None}),
        (0, {"imagej": True, "metadata": {"mode": "composite"}}),
    ],
)
def test_colour_is_not_taken_for_a_stack(tmp_path, axis, options):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([blobs(seed=k) for k in range(3)], axis), **options)
    with pytest.raises(PorosynthError, match=r"in colour|several channels"):
        porosynth.train(tmp_path / "a.tif", slices=True)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (0.5, 0.5), "metadata": {"axes": "ZYX", "unit": "um", "spacing": 5}},
        {
            "ome": True,
            "metadata": {"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2}
            | {"PhysicalSizeZ": 5000, "PhysicalSizeZUnit": "nm"},
        },
    ],
)
def test_a_volumes_slice_spacing_is_learned(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", blobs((32, 32, 32)), **options)
    model = porosynth.train(tmp_path / "a.tif", draft=False)
    assert (model.pixel_size, model.slice_spacing) == ((2, 2, "um"), 5)
