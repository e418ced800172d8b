"""Draw the pictures in docs/ from generated images. It needs the extra "plot", and takes a few minutes."""

import argparse
from pathlib import Path

import numpy as np
import toys
from scipy.ndimage import gaussian_filter

import porosynth
from porosynth.io.plots import saved_figure

DOCS = Path(__file__).parent.parent / "docs"


def restoration() -> None:
    random = np.random.default_rng(0)
    field = gaussian_filter(random.normal(size=(160, 260)), (2, 10))
    truth = np.digitize(field, np.quantile(field, [0.15, 0.45, 0.8]))
    sparse = np.ma.array(truth, mask=random.random(truth.shape) >= 0.15)
    found = porosynth.restore(sparse, seed=1)
    maps = {
        "truth": truth,
        "observed": sparse,
        "restored": found.image,
        "uncertainty": found.uncertainty,
        "a conditional sample": porosynth.sample(found.model, hard=sparse, seed=1),
    }
    stated, right = found.probabilities.max(axis=0)[sparse.mask], (found.image == truth)[sparse.mask]
    parts = np.array_split(stated.argsort(), 10)

    with saved_figure(DOCS / "restore.png", (9, 4.4)) as figure:
        *axes, curve = figure.subplots(2, 3).flat
        for axis, (title, cells) in zip(axes, maps.items(), strict=True):
            axis.imshow(cells, cmap="gray_r" if title == "uncertainty" else "viridis", interpolation="none")
            axis.set_title(title)
            axis.axis("off")
        curve.plot([0.3, 1], [0.3, 1], ":", color="grey")
        curve.plot([stated[part].mean() for part in parts], [right[part].mean() for part in parts], "o-")
        curve.set(title="reliability", xlabel="stated probability", ylabel="share right")


def shapes() -> None:
    materials = {
        "discs": toys.discs(),
        "triangles": toys.triangles(turned=False),
        "triangles at any angle": toys.triangles(),
        "channels": toys.channels(),
    }
    with saved_figure(DOCS / "shapes.png", (11, 8.4)) as figure:
        for axes, (title, image) in zip(figure.subplots(3, 4).T, materials.items(), strict=True):
            drafted, plain = (porosynth.train(image, draft=draft) for draft in (True, False))
            images = image, porosynth.sample(drafted, 1024, seed=1), porosynth.sample(plain, 1024, seed=1)
            for axis, name, shown in zip(axes, ("training", "sample", "--no-draft"), images, strict=True):
                axis.imshow(shown[:400, :400], cmap="gray")
                axis.set(xticks=[], yticks=[], ylabel=name if title == "discs" else "")
            axes[0].set_title(title)
            if title == "discs":
                porosynth.sample(drafted, 512, seed=1, plot=DOCS / "scales.png")


def main() -> None:
    figures = {"restoration": restoration, "shapes": shapes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=figures, default=list(figures))
    for name in parser.parse_args().only:
        figures[name]()


if __name__ == "__main__":
    main()
