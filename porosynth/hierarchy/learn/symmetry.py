"""Find the rotations and flips that leave a material's statistics as they are."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import PLAIN
from porosynth.hierarchy.kernels.windows import LEFT_OUT, square
from porosynth.hierarchy.learn.histograms import coarsen
from porosynth.parts import equal_parts

Symmetry = Callable[[NDArray[Any]], NDArray[Any]]

SYMMETRIES: dict[str, Symmetry] = {
    "rotate 180": lambda cells: cells[::-1, ::-1],
    "flip x": lambda cells: cells[:, ::-1],
    "flip y": lambda cells: cells[::-1],
    "rotate 90": np.rot90,
    "rotate 270": lambda cells: np.rot90(cells, 3),
    "flip diagonal": lambda cells: cells.swapaxes(0, 1),
    "flip antidiagonal": lambda cells: cells[::-1, ::-1].swapaxes(0, 1),
}


def find_symmetries(images: Sequence[NDArray[np.uint8]], phases: int = 2) -> dict[str, Symmetry]:
    """Return the symmetries, by name, that every phase of these images or volumes has."""
    views = range(phases) if phases > 2 else [1]

    def shared(planes: Sequence[NDArray[np.uint8]]) -> set[str]:
        names = set(SYMMETRIES)
        for view in views:
            binary = [(each == view) | ((each == LEFT_OUT) * np.uint8(LEFT_OUT)) for each in planes]
            names &= _symmetries(binary)
        return names

    if images[0].ndim == 2:
        names = shared(images)
        return {name: symmetry for name, symmetry in SYMMETRIES.items() if name in names}

    # A volume is judged by its sections, which are listed by the axis that they are normal to.
    found = []
    for axis in range(3):
        stacks = (np.moveaxis(volume, axis, 0) for volume in images)
        sections = (stack[:: 1 + len(stack) // tuning.SYMMETRY_SECTIONS] for stack in stacks)
        found.append(shared([plane for planes in sections for plane in planes]))
    symmetries: dict[str, Symmetry] = {}
    if all("rotate 180" in each for each in found):
        symmetries["invert"] = partial(np.flip, axis=(0, 1, 2))
    for axis, name in enumerate("zyx"):
        others = [other for other in range(3) if other != axis]
        if all(("flip x" if axis > 3 - axis - normal else "flip y") in found[normal] for normal in others):
            symmetries[f"flip {name}"] = partial(np.flip, axis=axis)
        if "flip diagonal" in found[axis]:
            symmetries[f"swap {'zyx'.replace(name, '')}"] = methodcaller("swapaxes", *others)
    return symmetries


def all_symmetries(generators: dict[str, Symmetry], axes: int) -> list[Symmetry]:
    """Return the identity and then all the other symmetries.

    An image's were each tested, and are taken as they are. A volume's generate a group.
    """
    symmetries: list[Symmetry] = [np.asarray]
    if axes == 2:
        return [*symmetries, *generators.values()]
    cube = np.arange(8).reshape(2, 2, 2)
    seen = {cube.tobytes()}
    for earlier in symmetries:
        for symmetry in (partial(_composed, earlier, each) for each in generators.values()):
            if symmetry(cube).tobytes() not in seen:
                seen.add(symmetry(cube).tobytes())
                symmetries.append(symmetry)
    return symmetries


def _composed(first: Symmetry, second: Symmetry, cells: NDArray[Any]) -> NDArray[Any]:
    return second(first(cells))


def _symmetries(images: Sequence[NDArray[np.uint8]]) -> set[str]:
    """Return the names of the symmetries that do not change the patterns alike in all parts of the images.

    So the scatter between the parts is the measure of chance. Slices of one rock resemble each other, and the
    same part of all of them counts as one.
    """
    windows = [square(PLAIN.at(scale).states) for scale in range(tuning.SYMMETRY_SCALES)]
    counts = [np.zeros((tuning.SYMMETRY_PARTS**2, window.patterns)) for window in windows]
    for image in images:
        for number, part in enumerate(equal_parts(image, (tuning.SYMMETRY_PARTS, tuning.SYMMETRY_PARTS))):
            level = np.ascontiguousarray(part[: tuning.LARGEST_PART, : tuning.LARGEST_PART])
            for scale, (window, table) in enumerate(zip(windows, counts, strict=True)):
                if min(level.shape) <= 2 << scale:
                    break
                np.add.at(table[number], window.read_inside(level, 1 << scale), 1.0)
                level = coarsen(level, 1 << scale)
    names = set(SYMMETRIES)
    for window, table in zip(windows, counts, strict=True):
        seen = table.sum(axis=0) > 0
        scores = {name: _asymmetry(table, seen, window.base, SYMMETRIES[name]) for name in names}
        names = {name for name, score in scores.items() if score < tuning.SIGNIFICANT_ASYMMETRY}
    return names


def _asymmetry(
    counts: NDArray[np.float64], seen: NDArray[np.bool_], states: int, symmetry: Symmetry
) -> float:
    """Return the agreement between the parts' changes, over its deviation if each had a random sign."""
    # A table has an axis for each cell of the window, the last cell first.
    cells = symmetry(np.arange(9).reshape(3, 3)).ravel()
    images = np.arange(states**9).reshape((states,) * 9).transpose(8 - cells[::-1]).ravel()
    patterns = np.flatnonzero(seen | seen[images])
    counts, transformed = counts.take(patterns, axis=1), counts.take(images[patterns], axis=1)
    changes, totals = counts - transformed, (counts + transformed).sum(axis=0)
    # Rare patterns count for less than in χ², where their noise would hide what the common ones show.
    changes /= np.sqrt(totals + 0.01 * totals[changes.any(axis=0)].sum() + 1)
    products = np.einsum("ap,bp->ab", changes, changes)[np.triu_indices(len(counts), 1)]
    return float(products.sum() / np.sqrt((products**2).sum() + 1e-30))
