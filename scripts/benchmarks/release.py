"""Time whole commands in turn with those of an earlier release, which is taken from the git history."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from statistics import median

import tifffile

from benchmarks import fields, steering
from benchmarks.images import MissingInputError, real_image
from benchmarks.measuring import ON_TWO_CORES, TOOLS, Cost, python_cost, row

RELEASE = "b8f155d"
CHECKOUT = Path(__file__).resolve().parents[2]

# A command that takes only seconds is run this many times as often.
SHORT_REPEATS = 3

# A command is given the name of a version, "release" or "checkout".
Command = Callable[[str], Cost]


def speed(images: Path, repeats: int) -> bool:
    """Print each command's time in both versions, and return whether all the gains meet their limits."""
    _unpack_release()
    row("Command", "Release, s", "Checkout, s", "Gain", "Least gain", "Peak MB of each", header=True)
    met = [*_hierarchies(images, repeats), _from_sections(images, repeats), *_fields(repeats)]
    row("Figure of the checkout", "Measured", "Limit", header=True)
    met += [_dense_data(repeats * SHORT_REPEATS), _potts(images, repeats)]
    print()
    return all(met)


def _hierarchies(images: Path, repeats: int) -> list[bool]:
    met = []
    for image, size, times in (("berea_slice", 8192, SHORT_REPEATS * repeats), ("berea_400", 512, repeats)):
        path = real_image(images, image)
        # A corner of the image is enough to compile all that training needs.
        pixels = tifffile.imread(path)
        tifffile.imwrite("corner.tif", pixels[(slice(100 if pixels.ndim == 2 else 40),) * pixels.ndim])
        _in_turn(partial(_train, Path("corner.tif")), 1)
        met.append(_compared(f"train on {image}", partial(_train, path), repeats, 2.5))
        _in_turn(partial(_sample, image, 32), 1)
        sample = partial(_sample, image, size)
        met.append(_compared(f"sample --size {size}", sample, times, 1.5, may_grow=False))
        if pixels.ndim == 2:
            met.append(_compared("That, outside launches", partial(_outside_launches, image, size), times, 2))
    return met


def _from_sections(images: Path, repeats: int) -> bool:
    """Compare training on 16 sections of Berea with the release's training on all of its scan."""
    scan = real_image(images, "berea_400")
    tifffile.imwrite("sections.tif", tifffile.imread(scan)[::25])

    def train(version: str) -> Cost:
        if version == "release":
            return _train(scan, version)
        return _train(Path("sections.tif"), version, "--slices", "--volume")

    return _compared("train --volume, beside the release's train on berea_400", train, repeats, 0.5)


def _fields(repeats: int) -> list[bool]:
    met = []
    fields.write_weights()
    for name, case in list(fields.CASES.items())[1:]:
        _in_turn(partial(_run, case._replace(iterations=1)), 1)
        met.append(_compared(name, partial(_run, case), repeats, 2))
    return met


def _dense_data(repeats: int) -> bool:
    free = partial(_cost, "checkout", "sample", "checkout-berea_slice.npz", "--size", "8192", *ON_TWO_CORES)
    free("-o", "truth.tif")
    data = steering.write_dense_data("truth.tif")
    free(*data)
    ratio = median(free(*data).seconds / free().seconds for _ in range(repeats))
    row("Time of 8192² with dense hard and soft data, over a free sample's", f"{ratio:.2f}", "at most 2")
    return ratio <= 2


def _potts(images: Path, repeats: int) -> bool:
    compiler, source = shlex.split(os.environ.get("CXX", "c++")), TOOLS / "plain_gibbs.cpp"
    subprocess.run([*compiler, "-O3", "-march=native", source, "-o", "plain_gibbs"], check=True)
    case, ratios = next(iter(fields.CASES.values())), []
    _run(case._replace(iterations=1), "checkout")
    for _ in range(repeats):
        baseline = json.loads(subprocess.check_output(["./plain_gibbs", "4096", "5", "0.6"]))
        rate = prod(case.sides) * case.iterations / _run(case, "checkout").seconds
        ratios.append(rate / baseline["updates_per_second"])
    row(
        "Updates a second of four-neighbour Potts, over the baseline's",
        f"{median(ratios):.1f}",
        "at least 40",
    )
    return bool(median(ratios) >= 40)


def _unpack_release() -> None:
    archive = ["git", "-C", str(CHECKOUT), "archive", "--prefix=release/", RELEASE, "porosynth", "kernels"]
    done = subprocess.run(archive, capture_output=True)
    if done.returncode:
        raise MissingInputError(f"the release {RELEASE} is not in this clone. Run git fetch --unshallow.")
    subprocess.run(["tar", "-x"], input=done.stdout, check=True)
    if subprocess.run([sys.executable, "-c", "import typer"], capture_output=True).returncode:
        raise MissingInputError(f"the release {RELEASE} needs Typer. Run pip install typer.")


def _compared(name: str, command: Command, repeats: int, least_gain: float, *, may_grow: bool = True) -> bool:
    """Print a command's row. Unless its memory `may_grow`, it must also peak no higher than the release's."""
    old, new = _in_turn(command, repeats)
    gain, peaks = old.seconds / new.seconds, f"{old.megabytes:.0f} and {new.megabytes:.0f}"
    row(name, f"{old.seconds:.2f}", f"{new.seconds:.2f}", f"{gain:.2f}", str(least_gain), peaks)
    return gain >= least_gain and (may_grow or new.megabytes <= old.megabytes)


def _in_turn(command: Command, repeats: int) -> list[Cost]:
    """Return the median cost in the release, and that in the checkout."""
    rounds = [[command("release"), command("checkout")] for _ in range(repeats)]
    return [
        Cost(median(run.seconds for run in runs), median(run.megabytes for run in runs))
        for runs in zip(*rounds, strict=True)
    ]


def _train(image: Path, version: str, *options: str) -> Cost:
    model = f"{version}-{image.stem}.npz"
    return _cost(version, "train", str(image), *options, "-o", model, "--threads", "2")


def _sample(image: str, size: int, version: str, *options: str) -> Cost:
    model = f"{version}-{image}.npz"
    return _cost(version, *options, "sample", model, "--size", str(size), "--seed", "1", *ON_TWO_CORES)


def _outside_launches(image: str, size: int, version: str) -> Cost:
    whole = _sample(image, size, version, "--time-launches")
    return whole._replace(seconds=whole.seconds - float(Path("launches.txt").read_text()))


def _run(case: fields.Case, version: str) -> Cost:
    return _cost(version, "run", fields.model_file(case), *ON_TWO_CORES)


def _cost(version: str, *arguments: str) -> Cost:
    tree = CHECKOUT if version == "checkout" else Path("release").resolve()
    return python_cost("-P", str(Path(__file__).with_name("version.py")), str(tree), *arguments)
