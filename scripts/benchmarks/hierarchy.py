"""The speed and the fidelity of the hierarchy."""

from pathlib import Path
from statistics import median

from benchmarks.measuring import ON_TWO_CORES, Cost, cost, needed, row, tool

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


def speed(reference: Path, repeats: int) -> bool:
    berea = str(needed(reference, "data/berea_slice.tif"))
    cost("train", berea)
    first, later = (cost("sample", "--size", "8", *ON_TWO_CORES) for _ in range(2))
    cost("sample", "--size", "4096", "-o", "large.tif", *ON_TWO_CORES)
    commands = {
        "sample --size 8192": ("sample", "--size", "8192", *ON_TWO_CORES),
        "sample --size 16384": ("sample", "--size", "16384", *ON_TWO_CORES),
        "train on 4096²": ("train", "large.tif", "-o", "large.npz"),
    }
    baseline = tool(needed(reference, "tools/sequential.py"), berea, "1024", "baseline.tif")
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
        image = str(needed(reference, f"data/{rock}.tif"))
        cost("train", image)
        errors = []
        for seed in range(seeds):
            cost("sample", "--size", size, "--seed", str(seed), *ON_TWO_CORES)
            errors.append(tool(needed(reference, "tools/fidelity.py"), image, "sample.tif"))
        worst = {name: max(found[name] for found in errors) for name in FIDELITY_LIMITS}
        row(f"{rock}, {size}²", *(f"{value:.4f}" for value in worst.values()))
        met &= all(worst[name] <= limit for name, limit in FIDELITY_LIMITS.items())
    print()
    return met
