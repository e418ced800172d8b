import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import porosynth
from porosynth import PorosynthError
from tests.materials import ROOT


def test_format_1_opens_whole():
    """The file was written by release 0.1.0, and must never be written again."""
    model = porosynth.load(ROOT / "tests/data/format_1.npz")
    np.testing.assert_array_equal(model.labels, np.uint16([7, 300]), strict=True)
    assert (model.pore, model.scales, model.pixel_size) == (300, 4, (2.5, 1.25, "um"))
    assert model.hash == "sha256:030893e94c8e530a1d8f9e3abb79a20cb10af55356e7eec7517c2559641e7bc9"
    assert (porosynth.sample(model, 256, seed=0) == 300).mean() == pytest.approx(0.75, abs=0.005)


def test_a_saved_model_is_the_same_file_and_the_same_model(folder, image, model):
    porosynth.train("image.tif", output="again.npz")
    assert Path("again.npz").read_bytes() == Path("model.npz").read_bytes()
    assert porosynth.load("model.npz").hash == model.hash != porosynth.train(image[1:]).hash
    assert (porosynth.sample("model.npz", 64, seed=1) == porosynth.sample(model, 64, seed=1)).all()


@pytest.mark.parametrize(
    ("header", "arrays", "cause"),
    [
        ({"format_version": 2}, {}, "newer porosynth"),
        ({"kind": "fractal"}, {}, "newer porosynth"),
        ({"format": "other"}, {}, "not a porosynth model"),
        ({}, {"header": None}, "not a porosynth model"),
        ({"scales": 0}, {}, "damaged: it claims 0 scales"),
        ({"scales": 20}, {}, "damaged: it lacks 'patterns_"),
        ({"scales": "3"}, {}, "damaged"),
        ({"pore": 5}, {}, "damaged: its pore label"),
        ({"pixel_size": [0, 1, "um"]}, {}, "damaged: a pixel size"),
        ({}, {"labels": np.array([1, 0])}, "damaged: its labels"),
        ({}, {"labels": np.array([0, print], object)}, "damaged: Object arrays"),
        ({}, {"patterns_1": np.ones(512, np.int64)}, "damaged: patterns_1"),
        ({}, {"patterns_0": np.zeros(512, np.int64)}, "damaged: patterns_0"),
        ({}, {"cells_0": np.array([-1, 5])}, "damaged: cells_0"),
        ({}, {"cells_0": np.array([2**62, 2**62])}, "damaged: cells_0"),
    ],
)
def test_a_wrong_model_is_refused_with_the_cause(folder, header, arrays, cause):
    with np.load("model.npz") as archive:
        members = dict(archive)
    members["header"] = json.dumps(json.loads(members["header"].item()) | header)
    np.savez("bad.npz", **{name: array for name, array in (members | arrays).items() if array is not None})
    with pytest.raises(PorosynthError, match=f"bad.npz .*{cause}"):
        porosynth.load("bad.npz")


@settings(max_examples=200)
@given(where=st.floats(0, 1, exclude_max=True), flip=st.integers(0, 255))
def test_damage_is_noticed_unless_it_changes_nothing(folder, model, where, flip):
    content = bytearray(Path("model.npz").read_bytes())
    position = int(where * len(content))
    content[position] ^= flip
    Path("bad.npz").write_bytes(content if flip else content[:position])
    try:
        assert porosynth.load("bad.npz").hash == model.hash
    except PorosynthError as error:
        assert str(error).startswith("bad.npz is")
