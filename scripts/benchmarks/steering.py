"""How well, and at what cost, a sample honours data, a porosity and a map of models."""

from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, binary_erosion, uniform_filter

import porosynth
from benchmarks.images import real_image
from benchmarks.measuring import ON_TWO_CORES, cost, row

Image = NDArray[Any]
UNKNOWN = 9


def lone(image: Image) -> Image:
    """The pixels that differ from all their neighbours."""
    steps = [(step, axis) for step in (1, -1) for axis in range(image.ndim)]
    return np.asarray(np.all([image != np.roll(image, *step) for step in steps], axis=0))


def interfaces(image: Image) -> Image:
    return np.asarray(sum(image != np.roll(image, 1, axis) for axis in (0, 1)))


def porosities(image: Image, side: int) -> Image:
    return np.asarray((image == 0).reshape(len(image) // side, side, -1, side).mean(axis=(1, 3)))


def fidelity(images: Path, seeds: int) -> bool:
    volume = tifffile.imread(real_image(images, "berea_400"))
    berea, carbonate = (porosynth.train(real_image(images, n)) for n in ("berea_slice", "li_carbonate"))
    # None of these is the slice that the model learned from.
    slices, figures = volume[10::20], list[tuple[str, Any, float, float]]()

    kept, added, matched = [], [], []
    for seed, real in enumerate(slices[:seeds]):
        for fraction in (0.001, 0.01, 0.05, 0.2, 0.99):
            known = np.random.default_rng(seed).random(real.shape) < fraction
            new = porosynth.sample(berea, hard=np.where(known, real, UNKNOWN), unknown=UNKNOWN, seed=seed)
            kept.append((new == real)[known].mean())
            added += [lone(new)[known].mean() - lone(real)[known].mean()] * (fraction in (0.01, 0.2))
            matched += [(new == real)[~known].mean()] * (fraction == 0.05)
    figures += [("Known pixels kept, of 0.1% to 99%", min(kept), 1, 1)]
    figures += [
        ("Known pixels that stand alone, of 1% and 20%, beyond the real fraction", max(added), -1, 0.002)
    ]
    figures += [("Other pixels that match, with 5% known", min(matched), 0.85, 1)]

    rims = []
    for seed, real in enumerate(slices):
        hole = np.zeros(real.shape, np.bool_)
        hole[100 + seed : 300 - seed, 120 - seed : 280 + seed] = True
        rim = binary_dilation(hole, iterations=2) & ~binary_erosion(hole, iterations=2)
        new = porosynth.sample(berea, hard=np.where(hole, UNKNOWN, real), unknown=UNKNOWN, seed=seed)
        rims.append(interfaces(new)[rim].mean() / interfaces(real).mean())
    figures += [
        (
            "Interfaces within 2 pixels of a hole's rim, over the image's: mean of 20 holes",
            np.mean(rims),
            0.85,
            1.15,
        )
    ]

    for model, size in ((berea, (1024, 1024)), (porosynth.train(volume), (128, 128, 128))):
        misses, specks = [], []
        for seed in range(seeds):
            usual = lone(porosynth.sample(model, size, seed=seed)).mean()
            for wanted in (0.7 * model.porosity, 1.3 * model.porosity):
                new = porosynth.sample(model, size, porosity=wanted, seed=seed)
                misses.append(abs((new == 0).mean() - wanted))
                specks.append(lone(new).mean() - usual)
        figures += [(f"Miss of 0.7 and 1.3 times the porosity, in {len(size)}D", max(misses), 0, 0.001)]
        figures += [("Specks added by that, for each pixel", max(specks), -1, 5e-5)]

    correlations, profiles, ramp = [], [], np.linspace(0, 1, 1024)
    for seed, real in enumerate(slices[:seeds]):
        new = porosynth.sample(berea, 400, soft=porosities(real, 16), seed=seed)
        correlations.append(np.corrcoef(porosities(new, 16).ravel(), porosities(real, 16).ravel())[0, 1])
        new = porosynth.sample([berea, carbonate], 1024, weights=ramp[None], seed=seed)
        errors = (new == 0).mean(axis=0) - berea.porosity * (1 - ramp) - carbonate.porosity * ramp
        profiles.append(abs(errors.reshape(16, -1).mean(axis=1)).max())
    figures += [("Correlation with soft data 16 times coarser", min(correlations), 0.9, 1)]
    figures += [("Miss of a grade's porosity, in 16 bands", max(profiles), 0, 0.02)]

    row(f"Worst of {seeds} seeds", "Measured", "Limit", header=True)
    for name, value, low, high in figures:
        limit = f"at least {low}" if high == 1 else f"at most {high}" if low <= 0 else f"{low} to {high}"
        row(name, f"{value:.4g}", limit)
    return all(low <= value <= high for _, value, low, high in figures)


def write_dense_data(path: str) -> list[str]:
    """Write half of an image's pixels as hard data, and a float for each as soft data. Return the options."""
    truth = tifffile.imread(path)
    tifffile.imwrite(
        "hard.tif", np.where(np.random.default_rng(0).random(truth.shape, "f4") < 0.5, truth, UNKNOWN)
    )
    tifffile.imwrite("soft.tif", uniform_filter((truth == 0).astype(np.float32), 8).clip(0, 1))
    return ["--hard", "hard.tif", "--unknown", str(UNKNOWN), "--soft", "soft.tif"]


def speed(images: Path, repeats: int) -> bool:
    cost("train", str(real_image(images, "berea_slice")))
    free = ("sample", "--size", "8192", *ON_TWO_CORES)
    cost(*free, "-o", "truth.tif")
    steered = (*free, *write_dense_data("truth.tif"))
    cost(*steered)
    runs = list(zip(*([cost(*free), cost(*steered)] for _ in range(repeats)), strict=True))
    seconds, megabytes = ([median(run[k] for run in each) for each in runs] for k in (0, 1))
    row("8192² with dense hard and soft data", "Free", "Steered", "Ratio", "Limit", header=True)
    for name, (without, with_data), limit in (("Seconds", seconds, 2), ("Peak MB", megabytes, 3)):
        row(name, f"{without:.3g}", f"{with_data:.3g}", f"{with_data / without:.2f}", f"at most {limit}")
    return bool(seconds[1] <= 2 * seconds[0] and megabytes[1] <= 3 * megabytes[0])
