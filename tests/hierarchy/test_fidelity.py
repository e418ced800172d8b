"""Real rocks, judged by a tool that shares no code with porosynth."""

import runpy

import pytest
import tifffile

import porosynth
from tests.materials import reference_file

LIMITS = dict(
    fraction=0.004, s2=0.025, chord=0.07, size=0.04, surface=0.04, euler=0.12, grid=0.07, copied=0.01
)  # noqa: C408


@pytest.mark.parametrize("name", ["berea_slice", "foam_1", "li_sandstone", "li_carbonate"])
def test_errors_are_within_the_limits(name):
    measure = runpy.run_path(str(reference_file("tools/fidelity.py")))["measure"]
    path = reference_file(f"data/{name}.tif")
    errors = measure(tifffile.imread(path), porosynth.sample(porosynth.train(path), 2048, seed=1))
    assert {key: errors[key] for key, limit in LIMITS.items() if not errors[key] <= limit} == {}
