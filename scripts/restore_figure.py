"""Draw docs/restore.png: a generated map, restored from 15% of its cells. It needs the extra "plot"."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import porosynth
from porosynth.io.plots import saved_figure


def main() -> None:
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

    with saved_figure(Path(__file__).parent.parent / "docs/restore.png", (9, 4.4)) as figure:
        *axes, curve = figure.subplots(2, 3).flat
        for axis, (title, cells) in zip(axes, maps.items(), strict=True):
            axis.imshow(cells, cmap="gray_r" if title == "uncertainty" else "viridis", interpolation="none")
            axis.set_title(title)
            axis.axis("off")
        curve.plot([0.3, 1], [0.3, 1], ":", color="grey")
        curve.plot([stated[part].mean() for part in parts], [right[part].mean() for part in parts], "o-")
        curve.set(title="reliability", xlabel="stated probability", ylabel="share right")


if __name__ == "__main__":
    main()
