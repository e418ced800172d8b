import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import porosynth
from porosynth import PorosynthError
from porosynth.cluster import manifest
from porosynth.cluster.pool import Pool
from porosynth.kinds.hierarchy import natural
from tests.materials import stored

QUICK = {"size": 40, "effort": 0.1, "output": "out/a.tif"}


def listed():
    return json.loads(Path("out/a_manifest.json").read_text())["realizations"]


@pytest.mark.parametrize("name", ["format_2", "format_1_pairs", "format_1_mesh"])
def test_a_realization_hangs_on_the_seed_and_its_number_alone(folder, name):
    model = stored(name)
    made = porosynth.sample(model, **QUICK, seed=5, count=3)
    assert sorted(path.name for path in Path("out").iterdir()) == [
        *(f"a_000{k}.tif" for k in range(3)),
        "a_manifest.json",
    ]
    images = porosynth.sample(model, 40, effort=0.1, seed=5, count=4)
    assert len({image.tobytes() for image in images}) == 4
    for entry, told, image in zip(listed(), made, images[:3], strict=True):
        assert (porosynth.read_image(Path("out", entry["file"])) == image).all()
        assert entry["fractions"] == {str(label): (image == label).mean() for label in model.labels}
        porosynth.sample(model, 40, effort=0.1, seed=entry["seed"], output="alone.tif")
        assert Path("alone.tif").read_bytes() == told.path.read_bytes()
    assert (porosynth.sample(model, 40, effort=0.1, seed=5, realization=3) == images[3]).all()
    assert (porosynth.sample(model, 40, effort=0.1, seed=6, realization=2) != images[3]).any()


def test_an_ensemble_goes_on_with_what_it_lacks(folder, model):
    def stop(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        porosynth.sample(model, **QUICK, count=4, progress=stop)
    first, kept = Path("out/a_0000.tif").read_bytes(), Path("out/a_0001.tif").stat().st_ino
    Path("out/a_0000.tif").write_bytes(first[:50])
    assert len(listed()) == 2 and len(porosynth.sample(model, **QUICK, count=5)) == len(listed()) == 5
    assert (Path("out/a_0000.tif").read_bytes(), Path("out/a_0001.tif").stat().st_ino) == (first, kept)
    with pytest.raises(PorosynthError, match=r"other settings: effort was 0\.1"):
        porosynth.sample(model, **QUICK | {"effort": 1}, count=5)


def test_the_tasks_of_an_array_share_one_manifest(folder, model):
    with ThreadPoolExecutor(8) as pool:
        list(
            pool.map(lambda k: porosynth.sample(model, **QUICK, seed=5, realization=k, threads=1), range(16))
        )
    whole = listed()
    porosynth.sample(model, **QUICK | {"output": "b/a.tif"}, seed=5, count=16)
    assert (
        len(whole) == 16 and Path("b/a_manifest.json").read_text() == Path("out/a_manifest.json").read_text()
    )


def test_the_manifests_cost_for_each_realization_does_not_grow(workdir, monkeypatch):
    written = []

    def count_entries(path, contents, *rest):
        if path.name == "a_manifest.json":
            written.append(len(contents["realizations"]))
        path.write_text(json.dumps(contents))

    monkeypatch.setattr(manifest, "write_json", count_entries)
    first = manifest.Manifest("a.tif")
    first.begin({"seed": 1})
    for number in range(2000):
        first.add({"realization": number})
    assert sum(written) < 10 * 2000
    # As after a kill, the receipts make up for what the manifest lacks.
    second = manifest.Manifest("a.tif")
    assert len(second.entries) < 2000
    second.begin({"seed": 1})
    assert len(manifest.Manifest("a.tif").entries) == 2000


def test_realizations_may_be_stores(folder, model):
    made = porosynth.sample(model, 200, effort=0.1, output="a.ome.zarr", count=2, tile=128)
    assert made[1].path == Path("a_0001.ome.zarr")
    assert (
        porosynth.read_image(made[1].path) == porosynth.sample(model, 200, effort=0.1, seed=made[1].seed)
    ).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "count is 0"),
        ({"realization": 3}, "needs its ensemble's `seed`"),
        ({"realization": 3, "count": 3, "seed": 1}, "realization is 3"),
        ({"count": 10**6, "size": 20000}, "its disk has"),
        ({"count": 10**6, "size": 20000, "output": None}, "give an output"),
        ({"count": 2, "output": "a.doc"}, "must end in"),
        ({"count": 2, "output": "taken.tif"}, "is no manifest"),
        ({"count": 2, "plot": "a.png"}, "`plot` has no meaning"),
        ({"lazy": True}, "`output` has no meaning"),
        ({"workers": 0}, "workers is 0"),
        ({"workers": 2, "scheduler": "x"}, "Give one"),
        ({"client": "x"}, "Give a distributed.Client"),
        ({"model": stored("format_1_mesh"), "tile": 8}, "`tile` has no meaning"),
        ({"model": stored("format_1_mesh"), "workers": 2}, "`workers` has no meaning"),
    ],
)
def test_bad_options_are_named_before_the_work(folder, model, options, cause):
    Path("taken_manifest.json").write_text("[]")
    with pytest.raises(PorosynthError, match=cause):
        porosynth.sample(**{"model": model, "size": 8, "output": "a.tif"} | options, progress=pytest.fail)


def test_workers_are_sent_the_natural_distribution(model, monkeypatch):
    class CopyingPool(Pool):
        """Each part gets its own copy of what is shared, as on a worker."""

        has_workers = True

        def map(self, work, shared, items):
            sent = pickle.dumps(shared)
            return ((item, work(pickle.loads(sent), item)) for item in items)

    calls, find = [], natural.fraction_distribution
    monkeypatch.setattr(natural, "fraction_distribution", lambda *given: calls.append(1) or find(*given))
    options = {"seed": 1, "count": 3, "effort": 0.3, "variability": "natural"}
    made = porosynth.sample(model, 32, client=CopyingPool(1), **options)
    assert len(calls) == 1
    np.testing.assert_array_equal(made, porosynth.sample(model, 32, **options))
