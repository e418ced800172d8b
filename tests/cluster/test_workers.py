"""On real Dask clusters of separate processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import porosynth
from porosynth import PorosynthError
from porosynth.cluster import journal, starting
from porosynth.cluster.pool import DaskPool
from tests.materials import blobs, stored, thinned

SHAPE, QUICK = (500, 700), {"seed": 7, "effort": 0.3}


def test_steered_tiles_from_workers_are_the_untiled_sample(folder, client, model, plain_model, monkeypatch):
    monkeypatch.setattr(journal, "LARGEST_SENT", 1000)
    maps = {"hard": thinned(blobs(SHAPE), 0.02), "soft": 0.2 + 0.2 * blobs(SHAPE), "field": blobs((50, 70))}
    porosynth.sample([model, plain_model], **maps, **QUICK, output="a.zarr", tile=256, client=client)
    assert (porosynth.read_image("a.zarr") == porosynth.sample([model, plain_model], **maps, **QUICK)).all()


def test_a_scheduler_is_joined_by_its_address_or_its_file(folder, client):
    model, options = stored("format_3"), {"size": (20, 40, 200), "seed": 1, "effort": 0.1}
    client.write_scheduler_file("scheduler.json")
    for where in (client.scheduler.address, "scheduler.json"):
        assert (
            porosynth.sample(model, **options, tile=64, scheduler=where) == porosynth.sample(model, **options)
        ).all()


def test_an_ensemble_and_a_lazy_window_on_workers(folder, client, model):
    made = porosynth.sample(stored("format_1_pairs"), 30, **QUICK, count=3, output="a.tif", client=client)
    wanted = porosynth.sample(stored("format_1_pairs"), 30, **QUICK, count=3)
    np.testing.assert_array_equal([porosynth.read_image(each.path) for each in made], wanted)
    lazy = porosynth.sample(model, SHAPE, **QUICK, lazy=True, tile=256, client=client)
    assert (client.compute(lazy[200:300]).result() == porosynth.sample(model, SHAPE, **QUICK)[200:300]).all()


@pytest.mark.thorough
def test_a_worker_that_is_killed_midway_changes_nothing(folder, client, model):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(share):
        if victims and len(list(folder.rglob("tiles/*.json"))) >= 3:
            assert share < 1
            os.kill(victims.pop(), signal.SIGKILL)

    porosynth.sample(model, SHAPE, **QUICK, output="a.zarr", tile=128, client=client, progress=kill)
    assert not victims and (porosynth.read_image("a.zarr") == porosynth.sample(model, SHAPE, **QUICK)).all()
    client.wait_for_workers(2)


def test_workers_with_another_version_are_refused(folder, client, model):
    def claim(version):
        import porosynth

        porosynth.__version__ = version

    pool = DaskPool(client, None)
    client.run(claim, "0.0.1")
    try:
        with pytest.raises(PorosynthError, match=r"has porosynth 0\.0\.1 .*and this is porosynth"):
            porosynth.sample(model, 64, output="a.zarr", client=client)
        with pytest.raises(PorosynthError, match=r"that joined has porosynth 0\.0\.1"):
            list(pool.map(max, 1, [2]))
    finally:
        client.run(claim, porosynth.__version__)
    assert not Path("a.zarr").exists()


def test_a_local_cluster_listens_on_loopback_only_and_shares_out_the_processors(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [each for one in family for each in one.net_connections() if each.status == "LISTEN"]
    assert len(listening) >= 5 and {each.laddr.ip for each in listening} == {"127.0.0.1"}
    assert DaskPool(client, None).threads == max(1, porosynth.info()["processors"] // 2)


def test_local_workers_admit_only_their_own_keys():
    with starting.open_pool(1, None, None, "cpu", None) as pool:
        assert pool._client.scheduler.address.startswith("tls://127.0.0.1:")
        assert pool._client.security.require_encryption and list(pool.map(max, 1, [2])) == [(2, 2)]


def test_each_visible_gpu_gets_one_worker(cuda_on_host, monkeypatch):
    cuda_on_host.cuda.runtime.getDeviceCount = lambda: 2
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3, GPU-ab")
    monkeypatch.setattr("distributed.SpecCluster", lambda workers, scheduler, **options: workers.values())
    for backend, wanted in (("auto", ["3", "GPU-ab"]), ("cpu", ["-1"] * 4)):
        workers = starting.local_cluster(4, backend)
        assert [each["options"]["env"].get("CUDA_VISIBLE_DEVICES") for each in workers] == wanted


def test_a_scheduler_that_does_not_answer_is_named(folder, model, monkeypatch):
    monkeypatch.setattr(starting, "TIMEOUT", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        for where, cause in (
            (address, "did not answer"),
            (f"udp://{address}", "cannot be joined"),
            ("a.json", "file"),
        ):
            with pytest.raises(PorosynthError, match=cause):
                porosynth.sample(model, 64, output="a.zarr", scheduler=where)
    assert not Path("a.zarr").exists()


def test_without_dask_only_clusters_are_refused(folder, model, monkeypatch):
    for name in ("dask", "dask.array", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(porosynth.sample(model, 64, count=2, tile=32, effort=0.1, output="a.zarr")) == 2
    for options in ({"workers": 2}, {"lazy": True}):
        with pytest.raises(PorosynthError, match="the extra 'cluster'"):
            porosynth.sample(model, 64, **options)


@pytest.mark.thorough
def test_the_command_goes_on_after_it_and_its_workers_are_killed(folder, plain_model, monkeypatch):
    monkeypatch.undo()
    monkeypatch.chdir(folder)
    plain_model.save("model.npz")
    command = [
        sys.executable,
        "-m",
        "porosynth",
        "sample",
        "--size",
        "5900",
        "--effort",
        "0.1",
        "-o",
        "a.zarr",
    ]
    with subprocess.Popen([*command, "--tile", "1024", "--workers", "2"], start_new_session=True) as process:
        while process.poll() is None and len(list(folder.glob("a.zarr/unfinished/tiles/*.json"))) < 3:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Going on from" in done.stderr and done.stdout.startswith("Wrote a.zarr: 5900 x 5900 pixels")
    wanted = porosynth.sample(plain_model, 5900, effort=0.1, seed=porosynth.info("a.zarr")["seed"])
    assert (porosynth.read_image("a.zarr") == wanted).all()
