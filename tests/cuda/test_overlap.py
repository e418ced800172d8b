"""Test that a GPU's samples are written while they are made, and go on when its memory runs out."""

import threading
from pathlib import Path

import numpy as np
import pytest

import porosynth
from porosynth import PorosynthError
from porosynth.cluster import journal, streaming, tiles
from porosynth.cluster.pool import Pool
from porosynth.hierarchy import sampling, tuning
from porosynth.io.formats.base import GrowingImage, OutputImage
from porosynth.io.formats.tiff import writer
from porosynth.io.geometry import NOT_STATED
from porosynth.io.outputs import write_growing_output, write_output
from tests.cluster.test_stores import files_in
from tests.cuda.host import DeviceArray, OutOfMemoryError

SHAPE, QUICK = (701, 90), {"seed": 7, "effort": 0.1}


@pytest.fixture(autouse=True)
def one_replayed_scale(monkeypatch):
    monkeypatch.setitem(tuning.MOST_WHOLE_CELLS, 2, 50_000)
    monkeypatch.setitem(tuning.PILOT_SIDES, 2, 16)
    monkeypatch.setattr(writer, "_STRIP_BYTES", 2000)


def before_each_render(monkeypatch, module, action):
    """Call `action` with the boxes so far whenever the module renders one, and return their list."""
    boxes, render = [], module.render

    def watched(plan, box, *rest):
        boxes.append(box)
        action(boxes)
        return render(plan, box, *rest)

    monkeypatch.setattr(module, "render", watched)
    return boxes


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "i8", "?"])
@pytest.mark.parametrize("shape", [(1, 1), (99, 70), (5, 99, 70), (1, 4, 3)])
def test_a_growing_image_gives_the_same_file(workdir, suffix, dtype, shape):
    whole = np.random.default_rng(0).integers(2, size=shape).astype(dtype)
    pixels = np.zeros_like(whole)

    def lengths():
        for length in (len(whole) // 3, len(whole)):
            pixels[:length] = whole[:length]
            yield length

    finished = OutputImage(pixels, NOT_STATED, {"seed": 1}, (0, 1), None, 2)
    write_growing_output(f"a{suffix}", GrowingImage(pixels, lengths(), lambda: finished, 2))
    write_output(f"b{suffix}", whole, NOT_STATED, {"seed": 1}, threads=2, value_range=(0, 1))
    assert Path(f"a{suffix}").read_bytes() == Path(f"b{suffix}").read_bytes()


def test_a_band_is_compressed_before_the_next_is_finished(cuda_on_host, workdir, model, monkeypatch):
    wanted = porosynth.sample(model, SHAPE, output="cpu.tif", backend="cpu", **QUICK)
    compressed, compress = threading.Event(), writer._compressed

    def watched(strip):
        compressed.set()
        return compress(strip)

    def await_compression(boxes):
        assert len(boxes) == 1 or compressed.wait(60)

    monkeypatch.setattr(writer, "_compressed", watched)
    boxes = before_each_render(monkeypatch, sampling, await_compression)
    found = porosynth.sample(model, SHAPE, output="cuda.tif", backend="cuda", **QUICK)
    assert len(boxes) > 1 and (found.get() == wanted).all()
    assert Path("cuda.tif").read_bytes() == Path("cpu.tif").read_bytes()


def test_the_coarse_grid_stays_on_the_device(cuda_on_host, model, monkeypatch):
    plans, render = [], sampling.render
    monkeypatch.setattr(sampling, "render", lambda plan, *rest: plans.append(plan) or render(plan, *rest))
    porosynth.sample(model, SHAPE, backend="cuda", **QUICK)
    assert isinstance(plans[0].coarse.blocks, DeviceArray)


@pytest.mark.parametrize("output", ["a.tif", "a.npy"])
def test_ctrl_c_between_bands_leaves_no_file_and_no_thread(cuda_on_host, workdir, model, monkeypatch, output):
    def interrupt(boxes):
        if len(boxes) == 2:
            raise KeyboardInterrupt

    before_each_render(monkeypatch, sampling, interrupt)
    threads = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        porosynth.sample(model, SHAPE, output=output, **QUICK)
    assert not list(workdir.iterdir()) and set(threading.enumerate()) <= threads


def test_a_tile_is_written_while_the_next_is_made(cuda_on_host, workdir, model, monkeypatch):
    porosynth.sample(model, SHAPE, output="cpu.zarr", tile=(192, 128), backend="cpu", **QUICK)
    second_has_begun, write_tile = threading.Event(), journal.Journal.write_tile

    def late(*arguments):
        assert second_has_begun.wait(60)
        return write_tile(*arguments)

    def interrupt(boxes):
        if len(boxes) == 2:
            second_has_begun.set()
        if len(boxes) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(journal.Journal, "write_tile", late)
    boxes = before_each_render(monkeypatch, tiles, interrupt)
    with pytest.raises(KeyboardInterrupt):
        porosynth.sample(model, SHAPE, output="cuda.zarr", tile=(192, 128), **QUICK)
    porosynth.sample(model, SHAPE, output="cuda.zarr", tile=(192, 128), **QUICK)
    assert boxes.count(boxes[0]) == 1
    assert files_in("cuda.zarr") == files_in("cpu.zarr")


def test_workers_with_gpus_store_every_tile_in_batches(cuda_on_host, workdir, model, monkeypatch):
    porosynth.sample(model, SHAPE, output="cpu.zarr", tile=128, backend="cpu", **QUICK)
    monkeypatch.setattr(Pool, "has_workers", True)
    monkeypatch.setattr(streaming, "_BATCHES_PER_WORKER", 2)
    porosynth.sample(model, SHAPE, output="cuda.zarr", tile=128, **QUICK)
    assert files_in("cuda.zarr") == files_in("cpu.zarr")


@pytest.mark.parametrize("output", [None, "a.tif"])
def test_a_full_gpu_goes_on_in_smaller_tiles(cuda_on_host, workdir, model, monkeypatch, caplog, output):
    def run_out(boxes, most):
        if boxes[-1][0].stop - boxes[-1][0].start > most:
            raise OutOfMemoryError

    wanted = porosynth.sample(model, SHAPE, backend="cpu", **QUICK)
    before_each_render(monkeypatch, sampling, lambda boxes: run_out(boxes, 0))
    before_each_render(monkeypatch, tiles, lambda boxes: run_out(boxes, 400))
    found = porosynth.sample(model, SHAPE, output=output, **QUICK)
    assert ((porosynth.read_image(output) if output else found) == wanted).all()
    assert "memory ran out, so the sample is made in tiles" in caplog.text

    before_each_render(monkeypatch, tiles, lambda boxes: run_out(boxes, 0))
    with pytest.raises(PorosynthError, match=r'(?s)\(the host\) ran out of memory.*backend="cpu".*tile'):
        porosynth.sample(model, SHAPE, output=output, **QUICK)
