"""Real rocks, judged by a tool that shares no code with porosynth."""

import runpy

import pytest
import tifffile
from benchmarks.hierarchy import FIDELITY_LIMITS

import porosynth
from tests.materials import interface_density, reference_file


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["berea_slice", "foam_1", "li_sandstone", "li_carbonate"])
@pytest.mark.parametrize("draft", [True, False])
def test_errors_are_within_the_limits(name, draft):
    measure = runpy.run_path(str(reference_file("tools/fidelity.py")))["measure"]
    path = reference_file(f"data/{name}.tif")
    errors = measure(
        tifffile.imread(path), porosynth.sample(porosynth.train(path, draft=draft), 2048, seed=1)
    )
    assert {key: errors[key] for key, limit in FIDELITY_LIMITS.items() if not errors[key] <= limit} == {}


@pytest.mark.thorough
def test_no_seed_sets_a_fine_grained_rock_oscillating():
    """With state gains of 2.5 and 4.5, the worst of these seeds misses by 3%."""
    real = tifffile.imread(reference_file("data/li_sandstone.tif"))
    model = porosynth.train(real, draft=False)
    for seed in range(100, 130):
        new = porosynth.sample(model, 1024, seed=seed)
        assert interface_density(new, 0) == pytest.approx(interface_density(real, 0), rel=0.012)
