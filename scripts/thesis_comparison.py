"""Redraw figure 6.4 of Campaigne 2012, with porosynth's default method added. It needs the extra "plot"."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import toys

import porosynth
from porosynth.io.plots import saved_figure
from porosynth.thesis.hierarchies import COOLING


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="a training image; by default, generated discs")
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--cooling", default=COOLING, help="as for porosynth anneal")
    parser.add_argument("--output", "-o", type=Path, default=Path("thesis.png"))
    arguments = parser.parse_args()
    image, size = porosynth.read_image(arguments.image) if arguments.image else toys.discs(), arguments.size

    anneal = partial(porosynth.anneal, image, size, cooling=arguments.cooling, seed=1)
    methods: dict[str, Callable[[], Any]] = {
        "porosynth sample": partial(porosynth.sample, porosynth.train(image), size, seed=1, threads=1),
        "frozen-state, histogram": anneal,
        "the same, relaxed at 3 scales": partial(anneal, relaxed=3),
    }
    for hierarchy in ("flat", "binary"):
        for energy in ("chords", "two-point+chords"):
            methods[f"{hierarchy}, {energy}"] = partial(anneal, hierarchy=hierarchy, energy=energy)
    # These compile the kernels.
    methods["porosynth sample"]()
    porosynth.anneal(image, 8, cooling=0.1)

    panels = {"training image": image[:size, :size]}
    for name, method in methods.items():
        start = time.perf_counter()
        sample = method()
        seconds = time.perf_counter() - start
        print(f"{name}: {seconds:.1f} s", flush=True)
        panels[f"{name}\n{seconds:.1f} s"] = sample
    with saved_figure(arguments.output, (10, 5.8)) as figure:
        for axis, (title, pixels) in zip(figure.subplots(2, 4).flat, panels.items(), strict=True):
            axis.imshow(pixels, cmap="gray", vmin=image.min(), vmax=image.max())
            axis.set(title=title, xticks=[], yticks=[])


if __name__ == "__main__":
    main()
