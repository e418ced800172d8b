"""Reproduce chapter 4 of the mesh note: how many orders of a translated mesh matter.

It fits meshes to rows of alternating objects, cuts each one's field off at every order, and compares the
lengths of their objects with the mesh's. It needs the extra "plot".

Gibbs sweeps take very long to make or remove an object. So the lengths are worked out exactly, which one
dimension allows, and only the note's main case is simulated too.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import porosynth
from porosynth.io.plots import saved_figure
from porosynth.mrf.mesh.translation import interactions

Floats: TypeAlias = NDArray[np.float64]
Case: TypeAlias = tuple[tuple[int, int], int]

# The note's tables 4.1 and 4.2: mean object lengths, and the reaches that were fitted to each image.
IMAGES = {(50, 50): (3, 5), (10, 50): (3, 5, 10), (10, 10): (3, 5)}
SIMULATED: Case = ((50, 50), 5)
CELLS, SCATTER, GRID = 100_000, 1.2, 2000
STATISTICS = ("mean length of 0", "mean length of 1", "deviation of 0", "deviation of 1")


def fitted_mesh(lengths: tuple[int, int], reach: int) -> porosynth.MeshModel:
    runs = np.random.default_rng(0).normal(lengths, SCATTER, (CELLS // min(lengths), 2)).round().astype(int)
    row = np.repeat(np.arange(runs.size) % 2, runs.ravel())[:CELLS].astype(np.uint8)
    mesh: porosynth.MeshModel = porosynth.train(row, kind="mesh", reach=reach)
    return mesh


def log_weights(mesh: porosynth.MeshModel, order: int | None) -> Floats:
    """What a cell adds to the field, or to the mesh, by window. A window's bit n is the cell n back."""
    windows = np.arange(2 << len(mesh.lags))
    if order is None:
        logit = mesh.external[1] + (windows[:, None] >> -mesh.lags[:, 2] & 1) @ mesh.potentials[:, 1, 1]
        return np.asarray((windows & 1) * logit - np.logaddexp(0, logit))
    total = np.zeros(len(windows))
    for cells, theta in interactions(mesh, order).items():
        mask = sum(1 << (cells[-1][2] - x) for _, _, x in cells)
        total += theta * (windows & mask == mask)
    return total


def exact_statistics(weights: Floats) -> Floats:
    """As STATISTICS, for an endless row, by the transfer matrix. NaN if one class takes all."""
    windows, states = np.arange(len(weights)), len(weights) // 2
    transfer = np.zeros((states, states))
    transfer[windows >> 1, windows % states] = np.exp(weights - weights.max())
    power = transfer
    for _ in range(24):
        power = power @ power
        power /= power.max()
    steps, shares = transfer * power.sum(axis=1), power.sum(axis=0) * power.sum(axis=1)
    if min(shares[0::2].sum(), shares[1::2].sum()) < shares.sum() / CELLS:
        return np.full(len(STATISTICS), np.nan)
    steps /= steps.sum(axis=1, keepdims=True)
    moments = []
    for own, other in ((np.s_[0::2], np.s_[1::2]), (np.s_[1::2], np.s_[0::2])):
        entries, visits = (
            shares[other] @ steps[other, own],
            np.linalg.inv(np.eye(states // 2) - steps[own, own]),
        )
        left = visits.sum(axis=1)
        mean, square = np.array([left, 2 * visits @ left - left]) @ entries / entries.sum()
        moments.append((mean, np.sqrt(square - mean**2)))
    return np.ravel(moments, order="F")


def statistics(rows: Iterable[NDArray[np.uint8]]) -> list[float]:
    """As STATISTICS, without the objects that an end cuts."""
    edges = [(row, np.flatnonzero(np.diff(row)) + 1) for row in rows]
    facies, lengths = np.hstack([[row[starts[:-1]], np.diff(starts)] for row, starts in edges])
    return [float(measure(lengths[facies == k])) for measure in (np.mean, np.std) for k in (0, 1)]


def simulated(mesh: porosynth.MeshModel, grids: int, sweeps: int) -> dict[str, NDArray[np.uint8]]:
    """The note samples one chain now and then. Independent rows side by side are quicker."""
    found = {"mesh": porosynth.sample(mesh, (grids, GRID), seed=1)}
    for order in range(2, len(mesh.lags) + 2):
        field = porosynth.translate(mesh, order=order)
        found[f"order {order}"] = porosynth.simulate(field, (grids, GRID), iterations=sweeps, seed=order)
    return found


def draw_ratios(path: Path, ratios: dict[Case, Floats]) -> None:
    """The note's figure 4.6."""
    with saved_figure(path, (13, 8)) as figure:
        rows = dict(zip(IMAGES, figure.subplots(len(IMAGES), 4, sharex=True), strict=True))
        for (lengths, reach), by_order in ratios.items():
            for axis, name, values in zip(rows[lengths], STATISTICS, by_order.T, strict=True):
                axis.axhline(1, color="black", linewidth=0.5)
                axis.plot(range(2, reach + 2), values, marker="o", label=f"L = {reach}")
                axis.set(title=f"{lengths[0]}/{lengths[1]}: {name}", yscale="log", ylim=(0.01, 100))
                axis.yaxis.set_major_formatter("{x:g}")
            rows[lengths][0].legend()
        figure.supxlabel("highest order (no point where one class takes all)")
        figure.supylabel("field over mesh")


def draw_grids(path: Path, by_model: dict[str, NDArray[np.uint8]]) -> None:
    """The note's figures 4.2 to 4.4: the grids, and the spread of their mean object lengths."""
    with saved_figure(path, (13, 1.5 * len(by_model))) as figure:
        axes: Any = figure.subplots(len(by_model), 2, width_ratios=(2, 1), sharex="col")
        for (left, right), (name, grids) in zip(axes, by_model.items(), strict=True):
            left.imshow(grids[:25], cmap="gray", aspect="auto", interpolation="none")
            left.set(ylabel=name, yticks=[])
            left.grid(False)
            for facies, means in enumerate(np.array([statistics([row])[:2] for row in grids]).T):
                right.hist(means, np.geomspace(3, 500, 50), alpha=0.6, label=f"{facies}-objects")
        axes[0, 1].legend()
        axes[-1, 1].set(xscale="log", xlabel="mean length in a grid")
        axes[-1, 1].xaxis.set_major_formatter("{x:g}")


def print_row(case: Case, name: str, figures: Iterable[float]) -> None:
    cells = ("one class" if np.isnan(figure) else f"{figure:.1f}" for figure in figures)
    print(f"| {case[0][0]}/{case[0][1]} | {case[1]} | {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("mesh-note"), help="for the plots")
    parser.add_argument("--grids", type=int, default=50, help=f"of {GRID} cells, for each simulated field")
    parser.add_argument("--sweeps", type=int, default=50_000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    print(f"| Image | L | Model | {' | '.join(STATISTICS)} |\n|{'---|' * 7}")
    ratios = {}
    for case in ((lengths, reach) for lengths, reaches in IMAGES.items() for reach in reaches):
        mesh, orders = fitted_mesh(*case), [None, *range(2, case[1] + 2)]
        found = np.array([exact_statistics(log_weights(mesh, order)) for order in orders])
        for order, figures in zip(orders, found, strict=True):
            print_row(case, f"order {order}" if order else "mesh", figures)
        ratios[case] = found[1:] / found[0]
    draw_ratios(arguments.folder / "orders.png", ratios)

    by_model = simulated(fitted_mesh(*SIMULATED), arguments.grids, arguments.sweeps)
    for name, grids in by_model.items():
        print_row(SIMULATED, f"{name}, simulated", statistics(grids))
    draw_grids(arguments.folder / "grids.png", by_model)


if __name__ == "__main__":
    main()
