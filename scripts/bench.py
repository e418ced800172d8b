"""Measure speed, memory and fidelity in one run, and print the tables of docs/benchmarks.md.

Let nothing else run meanwhile. The exit status is 1 if a limit is missed.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import porosynth

ROCKS = ("berea_slice", "foam_1", "li_sandstone", "li_carbonate")
FIDELITY_LIMITS = {
    "fraction": 0.004,
    "s2": 0.025,
    "chord": 0.07,
    "size": 0.04,
    "surface": 0.04,
    "euler": 0.12,
    "grid": 0.07,
    "copied": 0.01,
}
ON_TWO_CORES = ("--backend", "cpu", "--threads", "2")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def main() -> None:
    beside_checkout = Path(__file__).resolve().parents[2] / "shared"
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--reference", type=Path, default=beside_checkout, help="holds data/ and tools/")
    parser.add_argument("--repeats", type=int, default=5, help="timings of each command")
    parser.add_argument("--seeds", type=int, default=5, help="samples of each rock")
    arguments = parser.parse_args()
    reference = arguments.reference.resolve()
    for name in ("tools/sequential.py", "tools/fidelity.py", *(f"data/{rock}.tif" for rock in ROCKS)):
        if not (reference / name).is_file():
            sys.exit(f"error: {reference / name} does not exist. docs/benchmarks.md lists what is needed.")

    print(f"porosynth {porosynth.__version__}, Python {platform.python_version()}, {platform.machine()}\n")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["POROSYNTH_CACHE"] = str(Path(folder, "cache"))
        met = [speed(reference, arguments.repeats), fidelity(reference, arguments.seeds)]
    print("All limits are met." if all(met) else "A limit is MISSED.")
    sys.exit(0 if all(met) else 1)


def speed(reference: Path, repeats: int) -> bool:
    berea = str(reference / "data/berea_slice.tif")
    cost("train", berea)
    first, later = (cost("sample", "--size", "8", *ON_TWO_CORES) for _ in range(2))
    cost("sample", "--size", "4096", "-o", "large.tif", *ON_TWO_CORES)
    commands = {
        "sample --size 8192": ("sample", "--size", "8192", *ON_TWO_CORES),
        "sample --size 16384": ("sample", "--size", "16384", *ON_TWO_CORES),
        "train on 4096²": ("train", "large.tif", "-o", "large.npz"),
    }
    baseline = tool(reference / "tools/sequential.py", berea, "1024", "baseline.tif")
    # Taking turns spreads the machine's slow spells over all the commands.
    rounds = [[cost(*arguments) for arguments in commands.values()] for _ in range(repeats)]

    row("Command", "Median seconds", "Range", "Peak MB", header=True)
    costs = []
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        times = [run.seconds for run in runs]
        costs.append(Cost(median(times), max(run.megabytes for run in runs)))
        row(
            name,
            f"{median(times):.2f}",
            f"{min(times):.2f} to {max(times):.2f}",
            f"{costs[-1].megabytes:.0f}",
        )
    row("baseline at 1024²", f"{baseline['seconds']:.2f}", "", "")
    row("compiling, on the first run", f"{first.seconds - later.seconds:.2f}", "", "")

    main_job, larger, training = costs
    ratio = 8192**2 / main_job.seconds / baseline["pixels_per_second"]
    ceilings = {
        "Peak memory at 8192², MB": (main_job.megabytes, 600),
        "Time per pixel, 16384² over 8192²": (larger.seconds / 4 / main_job.seconds, 1.2),
        "Training on 4096² over sampling 8192²": (training.seconds / main_job.seconds, 1),
    }
    row("Figure", "Measured", "Limit", header=True)
    row("Pixels per second at 8192², over the baseline's", f"{ratio:.0f}", "at least 500")
    for name, (value, limit) in ceilings.items():
        row(name, f"{value:.3g}", f"at most {limit}")
    return ratio >= 500 and all(value <= limit for value, limit in ceilings.values())


def fidelity(reference: Path, seeds: int) -> bool:
    row(f"Worst of {seeds} seeds", *FIDELITY_LIMITS, header=True)
    row("limit", *map(str, FIDELITY_LIMITS.values()))
    met = True
    for rock, size in [*((rock, "2048") for rock in ROCKS), (ROCKS[0], "8192")]:
        image = str(reference / f"data/{rock}.tif")
        cost("train", image)
        errors = []
        for seed in range(seeds):
            cost("sample", "--size", size, "--seed", str(seed), *ON_TWO_CORES)
            errors.append(tool(reference / "tools/fidelity.py", image, "sample.tif"))
        worst = {name: max(found[name] for found in errors) for name in FIDELITY_LIMITS}
        row(f"{rock}, {size}²", *(f"{value:.4f}" for value in worst.values()))
        met &= all(worst[name] <= limit for name, limit in FIDELITY_LIMITS.items())
    print()
    return met


def cost(*arguments: str) -> Cost:
    """Of one whole porosynth command, from the start of its process to the end."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "porosynth", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(output)
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def tool(script: Path, *arguments: str) -> dict[str, float]:
    return dict(json.loads(subprocess.check_output([sys.executable, script, *arguments])))


def row(*cells: str, header: bool = False) -> None:
    line = f"| {' | '.join(cells)} |"
    print(f"\n{line}\n|{'---|' * len(cells)}" if header else line, flush=True)


if __name__ == "__main__":
    main()
