"""Train on an image, sample it at 8192 x 8192, and draw the two side by side."""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from skimage import data, filters

import porosynth

PANEL, MARGIN, CAPTION = 512, 12, 32


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="a TIFF; by default, a photograph of gravel")
    parser.add_argument("--size", default="8192")
    parser.add_argument("--folder", type=Path, default=Path("demo"), help="for the results (default: demo)")
    arguments = parser.parse_args()
    folder, path = arguments.folder, arguments.image
    model, sample, picture = (folder / name for name in ("model.npz", "sample.tif", "side_by_side.png"))
    if path and path.resolve() == sample.resolve():
        sys.exit(f"error: the demo would overwrite {path}. Choose another --folder.")

    training = porosynth.read_image(path) if path else gravel()
    folder.mkdir(parents=True, exist_ok=True)
    if not path:
        porosynth.write_image(path := folder / "gravel.tif", training)
    options = ["--slices"] if training.ndim == 3 else []
    if len(np.unique(training)) > 2:
        options += ["--threshold", "otsu"]
        training = training > filters.threshold_otsu(training.ravel())

    run("train", str(path), *options, "-o", str(model))
    run("sample", str(model), "--size", arguments.size, "-o", str(sample))
    section = training[len(training) // 2] if training.ndim == 3 else training
    side_by_side(section, porosynth.read_image(sample)).save(picture, optimize=True)
    print(f"Look at {picture}")


def gravel() -> NDArray[np.uint8]:
    """The stones are 1 and the shadows between them 0. Smoothing removes the stones' own texture."""
    smooth = filters.gaussian(data.gravel(), sigma=1.5)
    return np.asarray(smooth > filters.threshold_otsu(smooth), np.uint8)


def run(*arguments: str) -> None:
    print("$ porosynth", *arguments, flush=True)
    start = time.perf_counter()
    if status := subprocess.call([sys.executable, "-m", "porosynth", *arguments]):
        sys.exit(status)
    print(f"({time.perf_counter() - start:.1f} s)")


def side_by_side(training: NDArray[Any], sample: NDArray[Any]) -> Image.Image:
    corner = np.s_[:PANEL, :PANEL]
    wider = sample[: 4 * PANEL, : 4 * PANEL]
    panels = {
        "Training image": training[corner] > training.min(),
        "Sample, at the same scale": sample[corner] > sample.min(),
        f"{len(wider)} x {wider.shape[1]} of its {len(sample)} x {sample.shape[1]} pixels": wider
        > sample.min(),
    }
    page = Image.new("L", (MARGIN + 3 * (PANEL + MARGIN), CAPTION + PANEL + MARGIN), 225)
    for k, (caption, solid) in enumerate(panels.items()):
        left = MARGIN + k * (PANEL + MARGIN)
        panel = Image.fromarray(solid.astype(np.uint8) * 255)
        page.paste(panel.reduce(-(-max(solid.shape) // PANEL)), (left, CAPTION))
        ImageDraw.Draw(page).text((left, 6), caption, fill=0, font=ImageFont.load_default(18))
    return page


if __name__ == "__main__":
    try:
        main()
    except (porosynth.PorosynthError, OSError) as error:
        sys.exit(f"error: {error}")
