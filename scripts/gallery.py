"""Generate the images in configs/images, run the example jobs on them, and draw docs/gallery.png."""

import tempfile
from pathlib import Path

import numpy as np
import toys
from scipy.ndimage import gaussian_filter

import porosynth
from porosynth.io.plots import saved_figure

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "configs/images"
UNKNOWN = 255

# Each job, and what it is given.
JOBS = {
    "points": "points",
    "repair": "damaged",
    "extend": "corner",
    "slices": "slices",
    "soft": "scan",
    "porosity": "rock",
    "mix": "large_discs",
    "field": "regions",
    "graded": "weights",
}


def rock(shape: tuple[int, ...], seed: int) -> toys.Image:
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4, mode="wrap")
    return np.asarray(field > np.quantile(field, 0.3), np.uint8)


def main() -> None:
    truth, (y, x), unknown = rock((256, 256), 1), np.indices((256, 256)), np.uint8(UNKNOWN)
    rows, columns = np.indices((512, 512))
    images = {
        "rock": rock((384, 384), 0),
        "damaged": np.where(np.hypot(y - 128, x - 128) < 70, unknown, truth),
        "corner": np.where(np.maximum(y, x) < 128, truth, unknown),
        "slices": np.where(np.arange(64)[:, None, None] % 16 == 8, rock((64, 64, 64), 2), unknown),
        "scan": (truth == 0).reshape(32, 8, 32, 8).mean(axis=(1, 3), dtype=np.float32),
        "large_discs": toys.discs(512, 12),
        "small_discs": toys.discs(384, 5),
        "regions": (columns > 256 + 60 * np.sin(rows / 40)).astype(np.uint8),
        "weights": (1.2 - np.hypot(y - 124, x - 124) / 110).clip(0, 1)[::8, ::8].astype(np.float32),
    }
    for name, image in images.items():
        porosynth.write_image(IMAGES / f"{name}.tif", image)
    seen = np.random.default_rng(0).random(truth.shape) < 0.01
    lines = (f"{column},{row},{truth[row, column]}\n" for row, column in np.argwhere(seen))
    (IMAGES / "points.csv").write_text("x,y,class\n" + "".join(lines))
    images["points"] = np.where(seen, truth, unknown)

    with tempfile.TemporaryDirectory() as folder, saved_figure(ROOT / "docs/gallery.png", (11, 6)) as figure:
        pairs = figure.subplots(3, 6).reshape(-1, 2)
        for axes, (job, given) in zip(pairs, JOBS.items(), strict=True):
            new = porosynth.read_image(porosynth.run(ROOT / f"configs/{job}.toml", output=folder)[-1])
            for axis, title, image in zip(axes, (given, f"{job}.toml"), (images[given], new), strict=True):
                shown = image[:, 0] if image.ndim == 3 else image
                axis.imshow(np.where(shown == UNKNOWN, 0.6, shown), cmap="gray", vmin=0, vmax=1)
                axis.set(title=title, xticks=[], yticks=[])


if __name__ == "__main__":
    main()
