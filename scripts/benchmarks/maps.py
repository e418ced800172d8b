"""``porosynth restore`` on a real aquifer, and the time that ``translate`` takes."""

from pathlib import Path
from statistics import median
from timeit import repeat

import numpy as np
import tifffile
from scipy.ndimage import distance_transform_edt, gaussian_filter

import porosynth
from benchmarks.images import real_image
from benchmarks.measuring import ON_TWO_CORES, cost, row

KEPT, UNKNOWN = 0.15, 255


def restoration(images: Path, repeats: int) -> bool:
    truth = tifffile.imread(real_image(images, "herten_10class"))
    figures, stated, right = [], [], []
    for seed in range(repeats):
        hidden = np.random.default_rng(seed).random(truth.shape) >= KEPT
        tifffile.imwrite("sparse.tif", np.where(hidden, np.uint8(UNKNOWN), truth))
        options = ("sparse.tif", "--unknown", str(UNKNOWN), *ON_TWO_CORES)
        cost("train", *options, "--kind", "pairs")  # Compiles the kernels too.
        cost("sample", "--hard", *options, "--seed", str(seed))
        spent = cost("restore", *options, "--seed", str(seed), "--probability", "chances.tif")
        found, drawn = tifffile.imread("map.tif"), tifffile.imread("sample.tif")
        nearest = truth[tuple(distance_transform_edt(hidden, return_indices=True)[1])]
        stated.append(tifffile.imread("chances.tif").max(axis=0)[hidden])
        right.append((found == truth)[hidden])
        miss = max(abs((drawn == label).mean() - (truth == label).mean()) for label in np.unique(truth))
        changed = ((found != truth) | (drawn != truth))[~hidden].sum()
        figures.append((right[-1].mean(), (nearest == truth)[hidden].mean(), changed, *spent, miss))

    (accuracy, *_), (_, baseline, changed, seconds, peak, miss) = np.min(figures, 0), np.max(figures, 0)
    row(f"Worst of {repeats} masks", "Measured", "Limit", header=True)
    row("Hidden cells right", f"{accuracy:.3f}", "at least 0.75")
    row("The same for the nearest observation, at best", f"{baseline:.3f}", "")
    row("Observed cells changed", f"{changed:.0f}", "0")
    row("Seconds", f"{seconds:.1f}", "under 60")
    row("Peak MB", f"{peak:.0f}", "under 1000")
    row("Error of a class's fraction in a conditional sample", f"{miss:.4f}", "at most 0.02")

    chances, hits = np.concatenate(stated), np.concatenate(right)
    parts = np.array_split(chances.argsort(), 10)
    row(
        "Stated probability, by tenths of the cells",
        *(f"{chances[p].mean():.2f}" for p in parts),
        header=True,
    )
    row("Share that is right", *(f"{hits[p].mean():.2f}" for p in parts))
    return bool(accuracy >= 0.75 and not changed and seconds < 60 and peak < 1000 and miss <= 0.02)


def against_rules(images: Path, repeats: int) -> bool:
    """Restore three maps from five masks each, beside the nearest observation and the best Gaussian vote."""
    row("Mean of 5 masks", "restore", "Nearest", "Best vote", "Limit", header=True)
    passed = True
    for name, side, floor in (
        ("herten_10class", None, 0.80),
        ("strebelle", None, 0),
        ("sofc_3phase", 400, 0),
    ):
        truth = tifffile.imread(real_image(images, name))[:side, :side]
        found, nearest, *votes = np.mean([_accuracies(truth, seed) for seed in range(5)], axis=0)
        limit = max(floor, max(nearest, *votes) - 0.003)
        row(name, f"{found:.4f}", f"{nearest:.4f}", f"{max(votes):.4f}", f"at least {limit:.4f}")
        passed &= bool(found >= limit)
    return passed


def _accuracies(truth: np.ndarray, seed: int) -> list[float]:
    """Return the accuracy of `restore`, of the nearest observation, and of votes of several widths."""
    hidden, labels = np.random.default_rng(seed).random(truth.shape) >= KEPT, np.unique(truth)
    maps = [
        porosynth.restore(np.ma.array(truth, mask=hidden), seed=seed).image,
        truth[tuple(distance_transform_edt(hidden, return_indices=True)[1])],
    ]
    for width in (0.6, 0.8, 1, 1.25, 1.5, 2, 3):
        votes = [gaussian_filter(1.0 * ((truth == label) & ~hidden), width, truncate=8) for label in labels]
        maps.append(labels[np.argmax(votes, axis=0)])
    return [(each == truth)[hidden].mean() for each in maps]


def translation(images: Path, repeats: int) -> bool:
    mesh = porosynth.train(real_image(images, "berea_slice"), kind="mesh", reach=10)
    seconds = median(
        repeat(lambda: porosynth.translate(mesh, output="potential.dat"), number=1, repeat=repeats)
    )
    row("Figure", "Measured", "Limit", header=True)
    row("Seconds to translate a 2D mesh of reach 10, and write it", f"{seconds:.3f}", "under 1")
    return seconds < 1
