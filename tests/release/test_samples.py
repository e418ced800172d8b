"""Small samples from stored models have known bytes, so that none changes by accident.

Every input is stored or built by integer arithmetic, so the hashes hold on any processor. A commit that
changes a hash on purpose must say so, and why.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import porosynth
from porosynth.hierarchy import tuning
from tests.materials import stored

HASHES = json.loads(Path(__file__).with_name("hashes.json").read_text())
IMAGE, VOLUME = (72, 100), (16, 20, 24)


def lower_the_replay_threshold(monkeypatch):
    """Make small samples replay their fine scales, as large ones do. No public option does this."""
    monkeypatch.setattr(tuning, "MOST_WHOLE_CELLS", {2: 1 << 14, 3: 1 << 15})


def observations(shape, labels=(0, 1)):
    """Return a pattern of boxes, of which the first columns and scattered cells are known."""
    cells = np.indices(shape)
    pattern = np.array(labels, np.uint8)[(cells // 5).sum(axis=0) % len(labels)]
    known = (cells[-1] < 6) | (np.arange(pattern.size).reshape(shape) % 23 == 0)
    return np.ma.array(pattern, mask=~known)


def ramp(shape):
    """Return a map that rises from 0 to 1 along the last axis, in eighths, which floats hold exactly."""
    return np.indices(shape)[-1] * 9 // shape[-1] / 8


def sample(names, size, **options):
    models = [stored(name) for name in names.split()]
    return porosynth.sample(models if len(models) > 1 else models[0], size, seed=1, backend="cpu", **options)


def simulate(**options):
    field = porosynth.RandomField.potts(0.625)
    return porosynth.simulate(field, (40, 50), iterations=10, seed=1, backend="cpu", **options)


def mixed():
    model = porosynth.mix([stored("blobs_plain"), stored("fine_plain")], weights=(0.25, 0.75))
    return porosynth.sample(model, IMAGE, seed=1, backend="cpu")


SOFT = 0.125 + ramp((9, 10)) / 2

SAMPLES = {
    "2D, drafted": lambda: sample("blobs", IMAGE),
    "2D, drafted, periodic": lambda: sample("blobs", 128),
    "2D, not drafted": lambda: sample("blobs_plain", IMAGE),
    "2D, format 1": lambda: sample("format_1", IMAGE),
    "2D, format 2": lambda: sample("format_2", IMAGE),
    "2D, half the effort": lambda: sample("blobs", IMAGE, effort=0.5),
    "2D, a realization": lambda: sample("blobs", IMAGE, realization=3),
    "3D, drafted": lambda: sample("format_3", VOLUME),
    "3D, not drafted": lambda: sample("volume_plain", VOLUME),
    "3D from a 2D model": lambda: sample("blobs", VOLUME),
    "three phases": lambda: sample("format_3_phases", IMAGE),
    "hard data": lambda: sample("blobs", IMAGE, hard=observations(IMAGE)),
    "hard data, not drafted": lambda: sample("blobs_plain", IMAGE, hard=observations(IMAGE)),
    "hard data, 3D": lambda: sample("format_3", VOLUME, hard=observations(VOLUME)),
    "soft data": lambda: sample("blobs", IMAGE, soft=SOFT),
    "porosity": lambda: sample("blobs", IMAGE, porosity=0.25),
    "field of models": lambda: sample("blobs fine_plain", IMAGE, field=np.uint8(ramp(IMAGE) > 0.5)),
    "weights of two models": lambda: sample("blobs fine_plain", IMAGE, weights=ramp(IMAGE)),
    "weights of three models": lambda: sample("blobs_plain fine_plain blobs", IMAGE, weights=ramp(IMAGE)),
    "mix": mixed,
    "pairs": lambda: sample("format_1_pairs", (40, 50)),
    "pairs, hard data": lambda: sample("format_1_pairs", (40, 50), hard=observations((40, 50))),
    "mesh": lambda: sample("format_1_mesh", (40, 50)),
    "mesh, hard data": lambda: sample("format_1_mesh", (40, 50), hard=observations((40, 50))),
    "random field": simulate,
    "random field, hard data": lambda: simulate(hard=observations((40, 50))),
    "random field, fractions": lambda: simulate(fractions=(0.75, 0.25), fraction_control=1),
}

LARGE = (200, 300)

REPLAYED = {
    "replayed": lambda **options: sample("blobs", LARGE, **options),
    "replayed, not drafted": lambda **options: sample("blobs_plain", LARGE, **options),
    "replayed, conditioned": lambda **options: sample(
        "blobs", LARGE, hard=observations(LARGE), soft=0.125 + ramp((20, 30)) / 2, **options
    ),
}


def hash_of(image):
    little_endian = image.astype(image.dtype.newbyteorder("<"))
    return f"{image.dtype.name} {image.shape} {hashlib.sha256(little_endian.tobytes()).hexdigest()[:32]}"


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_has_its_known_bytes(name):
    assert hash_of(SAMPLES[name]()) == HASHES[name]


@pytest.mark.parametrize("name", REPLAYED)
def test_a_sample_with_replayed_scales_has_its_known_bytes(monkeypatch, name):
    lower_the_replay_threshold(monkeypatch)
    assert hash_of(REPLAYED[name]()) == HASHES[name]


def test_a_sample_made_in_tiles_has_its_known_bytes(monkeypatch):
    lower_the_replay_threshold(monkeypatch)
    assert hash_of(REPLAYED["replayed"](tile=160)) == HASHES["replayed"]
