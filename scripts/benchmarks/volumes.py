"""The speed and the fidelity of volumes, and of more than two phases."""

import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import tifffile

from benchmarks.measuring import ON_TWO_CORES, cost, needed, row, tool

ERRORS = ("fraction", "s2", "chord", "surface", "euler", "connected", "formation")


class Case(NamedTuple):
    """Trained on the whole image, or on every `step`th slice, and judged against the whole."""

    image: str
    step: int
    size: str
    limits: tuple[float | None, ...] = ()


CASES = (
    Case("berea_400", 0, "400", (0.004, 0.02, 0.06, 0.04, 0.2, 0.01, 0.15)),
    Case("berea_400", 25, "400x400x400", (0.006, 0.025, 0.08, 0.06, None, 0.02, 0.3)),
    Case("sofc_3phase", 0, "2048", (0.005, 0.03, 0.08, 0.05)),
    Case("threephase_100", 0, "200", (0.006, 0.03, 0.1, 0.06)),
    Case("ketton_256", 0, "256"),
    Case("ketton_256", 16, "256x256x256"),
    Case("yan_core_256", 0, "256"),
    Case("yan_core_256", 16, "256x256x256"),
)


def speed(reference: Path, repeats: int) -> bool:
    training = cost("train", str(needed(reference, "data/berea_400.tif")), "--threads", "2")
    shutil.copy("model.npz", "berea_400.npz")
    first, later = (cost("sample", "--size", "8", *ON_TWO_CORES).seconds for _ in range(2))
    image = str(needed(reference, "data/berea_slice.tif"))
    baseline = tool(needed(reference, "tools/sequential.py"), image, "1024", "baseline.tif")
    runs = [cost("sample", "--size", "512", *ON_TWO_CORES) for _ in range(min(repeats, 3))]
    seconds, megabytes = median(run.seconds for run in runs), max(run.megabytes for run in runs)
    ratio = 512**3 / seconds / baseline["pixels_per_second"]
    row("Figure", "Measured", "Limit", header=True)
    row("Seconds for sample --size 512", f"{seconds:.1f}", "")
    row("Voxels per second, over the baseline's pixels", f"{ratio:.0f}", "at least 250")
    row("Peak memory at 512³, MB", f"{megabytes:.0f}", "at most 1000")
    row("Seconds and peak MB to train on 400³", f"{training.seconds:.0f} and {training.megabytes:.0f}", "")
    row("Seconds to compile, on the first run", f"{first - later:.1f}", "at most 10")
    return first - later <= 10 and ratio >= 250 and megabytes <= 1000


def judge(reference: Path) -> Callable[..., dict[str, float]]:
    """The tool's `measure`. Its own equations of conduction go to multigrid, which is far quicker."""
    from pyamg import ruge_stuben_solver

    path, names, known = needed(reference, "tools/fidelity.py"), dict[str, Any](), {}
    exec(compile(path.read_text(), path, "exec"), names)
    conductivity = names["conductivity"]

    def solve(matrix: Any, source: Any, guess: Any, rtol: float, **_: Any) -> Any:
        solver = ruge_stuben_solver(matrix.tocsr(), interpolation="direct", coarse_solver="splu")
        return solver.solve(source, guess, rtol, 500, accel="cg", return_info=True)

    def remembered(pores: Any) -> Any:
        if (key := sha256(pores.tobytes()).digest()) not in known:
            known[key] = conductivity(pores)
        return known[key]

    names |= {"cg": solve, "conductivity": remembered}
    return partial(names["measure"], transport=True)


def fidelity(reference: Path, repeats: int) -> bool:
    """Measuring a volume takes minutes, so a case has the worse of two seeds, or one if it has no limits."""
    measure, met = judge(reference), True
    row("Error (limit)", *ERRORS, header=True)
    for name, step, size, bounds in CASES:
        seeds = range(min(repeats, 2 if bounds else 1))
        image = str(needed(reference, f"data/{name}.tif"))
        if step:
            tifffile.imwrite("slices.tif", tifffile.imread(image)[::step])
        cost("train", *(("slices.tif", "--slices", "--no-draft") if step else (image,)))
        for seed in seeds:
            cost("sample", "--size", size, "--seed", str(seed), "-o", f"{seed}.tif", *ON_TWO_CORES)
        with ThreadPoolExecutor(2) as pool:
            samples = (tifffile.imread(f"{seed}.tif") for seed in seeds)
            errors = list(pool.map(partial(measure, tifffile.imread(image)), samples))
        worst = {key: max(found[key] for found in errors) for key in ERRORS if key in errors[0]}
        limits = {key: limit for key, limit in zip(ERRORS, bounds, strict=False) if limit}
        cells = (
            (f"{worst[key]:.4f}" if key in worst else "") + (f" ({limits[key]})" if key in limits else "")
            for key in ERRORS
        )
        row(f"{name}{f', every {step}th slice' * bool(step)}, {size.split('x')[0]}", *cells)
        met &= all(worst[key] <= limit for key, limit in limits.items())
    print()
    return met
