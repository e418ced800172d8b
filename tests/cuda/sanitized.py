"""The program that test_sanitizers.py runs under the sanitizers."""

import json
import sys

import numpy as np
import pytest

import porosynth
from porosynth.backends.choice import start_backend
from porosynth.backends.numpy import NumpyBackend
from porosynth.backends.philox import philox
from porosynth.flow.trial import fault_in, trial_figures
from porosynth.hierarchy.model.hierarchy import from_contents
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import synthesise
from porosynth.progress import unwatched
from tests.cuda import host
from tests.materials import ROOT
from tests.mrf.trials import mesh_trial, realize, trials


def most_damaged(path):
    """A model whose every count and weight is at one of the bounds that loading allows."""
    random = np.random.default_rng(0)
    with np.load(path) as archive:
        header, arrays = json.loads(archive["header"].item()), dict(archive)
    for key, array in arrays.items():
        bounds = (-7680, 7680) if array.dtype == np.int16 else (1, 2**44 - 1)
        bounds = (1 - 2**17, 2**17) if key.startswith("correlations") else bounds
        if key not in ("header", "labels"):
            array[...] = random.choice(bounds, array.shape)
    return from_contents(header, arrays)


host.install(pytest.MonkeyPatch())
name, task = sys.argv[1:]
if task == "overrun":
    with start_backend(name, (), threads=2) as backend:
        backend.launch(philox.variant(), 1001, words=backend.zeros((1000, 4), np.uint32), key=0)
else:
    images = [(2, size) for size in [(1, 1), (3, 131), (67, 2), (300, 257)]]
    for version, size in [*images, (3, (1, 1, 1)), (3, (3, 35, 2))]:
        model = porosynth.load(ROOT / f"tests/data/format_{version}.npz")
        hard = np.ma.array(np.ones(size, np.uint8), mask=np.indices(size)[-1] > 20)
        for maps in ({}, {"hard": hard, "soft": np.full((1,) * len(size), 0.3)})[: 1 + (version == 2)]:
            got = porosynth.sample(model, size, **maps, seed=1, effort=0.15, backend=name, threads=2)
            wanted = porosynth.sample(model, size, **maps, seed=1, effort=0.15, backend="numpy")
            np.testing.assert_array_equal(got.get() if name == "cuda" else got, wanted)
    for version in (2, 3):
        model = most_damaged(ROOT / f"tests/data/format_{version}.npz")
        with start_backend(name, (), threads=2) as backend:
            spec = SampleSpec([model], (3, 5, 70)[-model.axes :], replayed=1)
            synthesise(spec, seed=1, effort=0.1, backend=backend, progress=unwatched)
    with start_backend(name, (), threads=2) as backend:
        for trial in ("folded", "folded by counts", "linear", "two chunks", "sequential"):
            np.testing.assert_array_equal(realize(trials()[trial], backend), realize(trials()[trial]))
        np.testing.assert_array_equal(mesh_trial(3, backend), mesh_trial(3, NumpyBackend()))
        assert fault_in(trial_figures(backend), trial_figures(NumpyBackend())) == ""
