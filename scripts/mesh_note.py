"""Reproduce chapter 4 of the mesh note: how many orders of a translated mesh matter.

It fits meshes to rows of alternating objects, cuts each one's field off at every order, and compares the
lengths of the objects that the fields and the meshes draw. It needs the extra "plot".
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import porosynth
from porosynth.io.plots import saved_figure

# The note's tables 4.1 and 4.2: mean object lengths, and the reaches that were fitted to each image.
IMAGES = {(50, 50): (3, 5), (10, 50): (3, 5, 10), (10, 10): (3, 5)}
CELLS, SCATTER, HIGHEST_ORDER, GRID = 100_000, 1.2, 8, 2000
STATISTICS = ("mean length of 0", "mean length of 1", "deviation of 0", "deviation of 1")


class Study(NamedTuple):
    """Grids by order. Order 0 stands for the mesh itself."""

    lengths: tuple[int, int]
    mesh: porosynth.MeshModel
    grids: dict[int, NDArray[np.uint8]]

    def ratios(self) -> NDArray[np.float64]:
        found = np.array([statistics(grids) for grids in self.grids.values()])
        return np.asarray(found[1:] / found[0])


def training_row(lengths: tuple[int, int]) -> NDArray[np.uint8]:
    runs = np.random.default_rng(0).normal(lengths, SCATTER, (CELLS // min(lengths), 2)).round().astype(int)
    return np.repeat(np.arange(runs.size) % 2, runs.ravel())[:CELLS].astype(np.uint8)


def statistics(rows: Iterable[NDArray[np.uint8]]) -> list[float]:
    """As STATISTICS, without the objects that an end cuts."""
    edges = [(row, np.flatnonzero(np.diff(row)) + 1) for row in rows]
    facies, lengths = np.hstack([[row[starts[:-1]], np.diff(starts)] for row, starts in edges])
    return [float(measure(lengths[facies == k])) for measure in (np.mean, np.std) for k in (0, 1)]


def study(lengths: tuple[int, int], reach: int, grids: int, sweeps: int) -> Study:
    """The note samples one chain now and then. Independent rows side by side are quicker."""
    mesh = porosynth.train(training_row(lengths), kind="mesh", reach=reach)
    found = {0: porosynth.sample(mesh, (grids, GRID), seed=1)}
    for order in range(2, min(reach + 1, HIGHEST_ORDER) + 1):
        field = porosynth.translate(mesh, order=order)
        found[order] = porosynth.simulate(field, (grids, GRID), iterations=sweeps, seed=order)
    return Study(lengths, mesh, found)


def draw_ratios(path: Path, studies: list[Study]) -> None:
    """The note's figure 4.6."""
    with saved_figure(path, (13, 8)) as figure:
        rows = dict(zip(IMAGES, figure.subplots(len(IMAGES), 4, sharex=True), strict=True))
        for each in studies:
            for axis, name, ratios in zip(rows[each.lengths], STATISTICS, each.ratios().T, strict=True):
                axis.axhline(1, color="black", linewidth=0.5)
                axis.plot(list(each.grids)[1:], ratios, marker="o", label=f"L = {len(each.mesh.lags)}")
                axis.set(title=f"{each.lengths[0]}/{each.lengths[1]}: {name}", yscale="log", ylim=(0.05, 20))
            rows[each.lengths][0].legend()
        figure.supxlabel("highest order")
        figure.supylabel("field over mesh")


def draw_grids(path: Path, each: Study) -> None:
    """The note's figures 4.2 to 4.4: the grids, and the spread of their mean object lengths."""
    with saved_figure(path, (13, 1.5 * len(each.grids))) as figure:
        axes: Any = figure.subplots(len(each.grids), 2, width_ratios=(2, 1), sharex="col")
        for (left, right), (order, grids) in zip(axes, each.grids.items(), strict=True):
            left.imshow(grids[:25], cmap="gray", aspect="auto", interpolation="none")
            left.set(ylabel=f"order {order}" if order else "mesh", yticks=[])
            left.grid(False)
            for facies, means in enumerate(np.array([statistics([row])[:2] for row in grids]).T):
                right.hist(means, np.geomspace(3, 500, 50), alpha=0.6, label=f"{facies}-objects")
        axes[0, 1].legend()
        axes[-1, 1].set(xscale="log", xlabel="mean length in a grid")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("mesh-note"), help="for the plots")
    parser.add_argument("--grids", type=int, default=50, help=f"of {GRID} cells, for each field")
    parser.add_argument("--sweeps", type=int, default=50_000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    print(f"| Image | L | Model | {' | '.join(STATISTICS)} |\n|{'---|' * 7}")
    studies = []
    for lengths, reach in ((lengths, reach) for lengths, reaches in IMAGES.items() for reach in reaches):
        studies.append(study(lengths, reach, arguments.grids, arguments.sweeps))
        for order, grids in studies[-1].grids.items():
            name, figures = f"order {order}" if order else "mesh", (f"{x:.1f}" for x in statistics(grids))
            print(f"| {lengths[0]}/{lengths[1]} | {reach} | {name} | {' | '.join(figures)} |", flush=True)
    draw_ratios(arguments.folder / "orders.png", studies)
    draw_grids(arguments.folder / "grids.png", studies[1])


if __name__ == "__main__":
    main()
