from pathlib import Path

import numpy as np
import pytest

import porosynth
from porosynth import PorosynthError
from porosynth.io import checkpoints
from tests.materials import stored, thinned
from tests.mrf.files import write_model


@pytest.fixture(autouse=True)
def _after_every_sweep(monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)


def interrupted(work, at):
    """The result of going on, and the first progress that it reports."""

    def stop(share):
        if share >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work(progress=stop)
    shares = []
    return work(progress=shares.append), shares[0]


@pytest.mark.parametrize("options", [{"start": "constant"}, {"boundary": "free", "path": "random"}])
def test_a_simulation_goes_on_to_the_same_grid(folder, options):
    field, hard = porosynth.RandomField.potts(0.7, facies=3), thinned(np.ones((21, 33)), 0.1)
    options = options | {"fractions": (0.2, 0.3, 0.5), "fraction_control": 1, "hard": hard, "seed": 1}

    def work(**more):
        return porosynth.simulate(field, (21, 33), **options, annealing=porosynth.Annealing(3), **more)

    grid, first = interrupted(lambda **more: work(checkpoint="state", **more), 0.5)
    assert first > 0.5 and (grid == work()).all() and not Path("state").exists()


@pytest.mark.parametrize("name", ["format_1_pairs", "format_1_mesh"])
def test_a_sample_goes_on_with_its_own_seed(folder, name):
    model = stored(name)
    options = {"hard": thinned(np.full((30, 40), model.labels[0]), 0.05), "effort": 0.2}
    image, first = interrupted(lambda **more: porosynth.sample(model, **options, output="a.tif", **more), 0.8)
    assert (
        first >= 0.8
        and (image == porosynth.sample(model, **options, seed=porosynth.info("a.tif")["seed"])).all()
    )
    assert not list(folder.glob("*.checkpoint"))


def test_a_model_files_run_goes_on_to_the_same_files(folder):
    write_model(action="<realizations>3</realizations>")
    porosynth.run("model.xml", output="whole", seed=3, plot="whole.png")
    _, first = interrupted(
        lambda **more: porosynth.run("model.xml", output="a", seed=3, plot="a.png", **more), 0.5
    )
    found, wanted = (
        {path.name: path.read_bytes() for path in Path(each).iterdir() if "log" not in path.name}
        for each in ("a", "whole")
    )
    assert first > 0.5 and found == wanted and Path("a.png").read_bytes() == Path("whole.png").read_bytes()


def test_another_runs_checkpoint_is_refused_and_kept(folder):
    def work(beta, **more):
        return porosynth.simulate(porosynth.RandomField.potts(beta), 16, checkpoint="state", **more)

    with pytest.raises(ZeroDivisionError):
        work(0.5, progress=lambda share: 1 / 0)
    before = Path("state").read_bytes()
    with pytest.raises(PorosynthError, match="other settings: the field"):
        work(0.6)
    assert Path("state").read_bytes() == before
    Path("state").write_bytes(before[:-9])
    with pytest.raises(PorosynthError, match="no checkpoint that"):
        work(0.5)
