from pathlib import Path

import pytest

import porosynth
from porosynth import PorosynthError
from tests.materials import ROOT

JOB = '[train]\nimage = "../image.tif"\nno-draft = true\n\n[sample]\nsize = [40, 50]\nseed = 2\n'


@pytest.mark.thorough
@pytest.mark.parametrize("job", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.stem)
def test_the_examples_run(tmp_path, brief_training, job):
    written = porosynth.run(job, output=tmp_path / "new")
    assert porosynth.info(written[-1])["labels"] == [0, 1]
    assert set(written) == set(tmp_path.glob("new/*"))


@pytest.mark.parametrize(
    "content",
    [
        JOB.encode(),
        JOB.replace("\n", "\r\n").encode("utf-8-sig"),
        JOB.replace('"../', "'..\\").replace('f"', "f'").encode("utf-16"),
    ],
)
def test_paths_are_relative_to_the_file_however_it_was_saved(folder, plain_model, content):
    Path("jobs").mkdir()
    Path("jobs/a.TOML").write_bytes(content)
    assert porosynth.run("jobs/a.TOML") == [Path("jobs/model.npz"), Path("jobs/sample.tif")]
    assert (porosynth.read_image("jobs/sample.tif") == porosynth.sample(plain_model, (40, 50), seed=2)).all()
    porosynth.run("jobs/a.TOML", seed=9)
    assert porosynth.info("jobs/sample.tif")["seed"] == 9


def test_a_job_writes_the_phases_of_a_continuous_sample(workdir):
    model = (ROOT / "tests/data/continuous_1.npz").as_posix()
    Path("a.toml").write_text(f"[sample]\nmodel = '{model}'\nsize = 40\nseed = 1\nphases = 'phases.tif'\n")
    porosynth.run("a.toml", output="out")
    wanted = porosynth.sample(porosynth.load(model).phases, 40, seed=1)
    assert (porosynth.read_image("out/phases.tif") == wanted).all()


def test_all_faults_are_reported_together_and_nothing_is_written(folder):
    Path("a.toml").write_text(
        'seed = 1\n[trian]\n[train]\nimages = ["image.tif", "absent.tif"]\nslices = "yes"\n'
        'output = "a/b.npz"\n'
        '[[sample]]\nporosty = 0.2\nhard = "image.tif"\noutput = "image.tif"\n'
        '[[sample]]\nporosity = 20\nbackend = "gpu"\noutput = "a/b.doc"\n'
    )
    before = set(folder.iterdir())
    with pytest.raises(PorosynthError, match=r"a\.toml has 10 faults") as caught:
        porosynth.run("a.toml")
    for fault in (
        "Put it under [sample]",
        "Did you mean train?",
        "absent.tif does not exist",
        "It must be true or false",
        "Did you mean porosity?",
        "image.tif is an input",
        "[sample] 2 the porosity is 20",
        "the backend is 'gpu'",
        "[sample] 2 lacks the key size",
        "b.doc must end in",
    ):
        assert fault in str(caught.value)
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "no .train."),
        ("[sample]\nsize = 8", "lacks the key model"),
        ("train = 3", "must be a table"),
        ("[train\n", "not valid TOML.*line 1"),
        ('[train]\nimages = "C:\\scans\\a.tif"', "single quotes"),
        ('[train]\nimages = "a\\u0000"', "must be a path"),
        ('[train]\nimages = "image.tif"\ndraft = true\nno-draft = true', "twice"),
        ('[[train]]\nimages = "image.tif"\n' * 2, "would write model.npz again"),
        ('[sample]\nmodel = "model.npz"\nsize = "8x8x8x8"', r"\[sample\]: the size"),
    ],
)
def test_a_fault_is_named(folder, text, cause):
    Path("a.toml").write_text(text)
    with pytest.raises(PorosynthError, match=cause):
        porosynth.run("a.toml")
