"""Divide a sample into regions, each of which has its own target histogram at each scale."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.hard import PARTS, KnownPixels
from porosynth.hierarchy.conditioning.maps import FULL, Map, nearest_inside
from porosynth.hierarchy.kernels.blocks import Places, Shape, whole
from porosynth.hierarchy.model.hierarchy import HierarchyModel, drafts_of
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.mixing import averaged
from porosynth.hierarchy.model.network import Network
from porosynth.hierarchy.model.retargeting import retargeted
from porosynth.hierarchy.plan.spec import SampleSpec


class Region(NamedTuple):
    """Holds a region's histogram at one scale, its phases' fractions, and its (weight, network) pairs."""

    number: int
    histogram: Histogram
    fractions: NDArray[np.float64]
    drafts: list[tuple[float, Network]]


class RegionMap:
    """Assigns the cells of one scale to regions. Replayed scales use that of the finest other scale.

    Regions are made of the cells of REPRESENTED_SCALE, or of blocks if those are larger. `numbers` has the
    region of each, if there are several: twice its model or grade, plus 1 where hard data are dense.
    `present` lists the numbers that occur.
    """

    def __init__(self, spec: SampleSpec, scale: int) -> None:
        scale = max(scale, spec.replayed)
        self.cell_scale = max(tuning.REPRESENTED_SCALE, scale + 1)
        self._cells, last = spec.counted(self.cell_scale - 1), len(spec.models) - 1
        numbers = np.zeros(self._cells if spec.field or spec.hard else (1,), np.uint8)
        if spec.field and spec.graded:
            position = self._read(spec.field)[0]
            grades = (position * np.uint16(grade_steps(spec, scale)) + FULL // 2) // FULL
            numbers = 2 * grades.astype(np.uint8)
        elif spec.field:
            numbers = 2 * self._read(spec.field)[0]
        if spec.hard:
            numbers += _is_dense(spec.hard, self.cell_scale, self._cells)
        sizes = np.bincount(numbers.ravel()) if numbers.any() else np.ones(1)
        self.present, self.sizes = np.flatnonzero(sizes), sizes[sizes > 0]
        self.numbers = numbers if len(self.present) > 1 else None

        places = self._means(position) * last / FULL if spec.graded else self.present // 2
        self._weights = np.maximum(0, 1 - abs(places[:, None] - np.arange(last + 1)))
        parts = zip(self._weights.T, spec.models, strict=True)
        self._own = np.asarray(sum(np.outer(each, model.fractions) for each, model in parts))
        self._wanted = self._fractions(spec)

    def regions(self, spec: SampleSpec, scale: int) -> list[Region]:
        """Return the regions that are present, with their targets at this scale."""
        regions = []
        aims = zip(self.present.tolist(), self._weights.tolist(), self._own, self._wanted, strict=True)
        for number, weights, old, new in aims:
            histogram = averaged([each[scale] for each in spec.hierarchies], weights)
            if spec.soft or spec.hard or spec.fractions is not None:
                new = new / sum(new.tolist())
                histogram = retargeted(histogram, old.tolist(), new.tolist())
            regions.append(Region(number, histogram, new, _drafts(spec.models, weights, scale)))
        return regions

    def under(self, spec: SampleSpec, scale: int, places: Places) -> NDArray[np.uint8] | None:
        """Return the region of each of a scale's blocks at these places, or None if there is only one."""
        numbers = self.numbers
        if numbers is not None:
            inside = map(nearest_inside, places, spec.counted(scale), spec.blocks(scale))
            for axis, along in enumerate(inside):
                numbers = numbers.take(along >> (self.cell_scale - scale - 1), axis)
        return numbers

    def _fractions(self, spec: SampleSpec) -> NDArray[np.float64]:
        """Return the fraction of each phase that each region should have."""
        wanted = self._own
        if spec.soft:
            wanted = spec.soft.fractions(np.array([self._means(each) for each in self._read(spec.soft.map)]))
        if spec.hard:
            side = 1 << (self.cell_scale - tuning.REPRESENTED_SCALE)
            measured = (
                np.column_stack([self._means(each) for each in spec.hard.parts(self.cell_scale)]) / PARTS
            )
            measured /= side ** len(self._cells)
            covered = np.prod(np.divide(spec.counted(tuning.REPRESENTED_SCALE - 1), self._cells) / side)
            wanted = measured / covered + wanted * np.maximum(
                0, 1 - measured.sum(axis=1, keepdims=True) / covered
            )
        if spec.fractions is not None:
            # One model has a sparse region and a dense one at most, and the first makes up for the second.
            rest = self.sizes[1:].sum() * (wanted[1:].sum(axis=0) - spec.fractions) / self.sizes[0]
            wanted = np.vstack([np.subtract(spec.fractions, rest).clip(min=0), wanted[1:]])
        return wanted

    def _read(self, source: Map) -> NDArray[np.uint8]:
        return source.over(whole(self._cells), (1 << self.cell_scale,) * len(self._cells))

    def _means(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Return each region's mean of these values. They are whole numbers, so their sums are exact."""
        if self.numbers is None:
            return np.array([int(values.sum(dtype=np.int64)) / values.size])
        return np.asarray(np.bincount(self.numbers.ravel(), values.ravel())[self.present] / self.sizes)


def grade_steps(spec: SampleSpec, scale: int) -> int:
    """Return the number of steps in which a scale grades from the first model to the last."""
    pairs = len(spec.models) - 1
    wanted = max(tuning.FEWEST_GRADES, prod(spec.counted(scale)) // tuning.BLOCKS_PER_GRADE)
    return pairs * max(1, min(wanted, tuning.MOST_GRADES, tuning.MOST_GRADES_IN_ALL // pairs))


def most_regions(spec: SampleSpec) -> int:
    """Return how many regions a scale of this sample can have. Dense hard data may split each in two."""
    materials = grade_steps(spec, spec.replayed) + 1 if spec.graded else len(spec.models)
    return 2 * materials if spec.hard else materials


def _drafts(
    models: Sequence[HierarchyModel], weights: list[float], scale: int
) -> list[tuple[float, Network]]:
    """Return the models' networks with their weights, or none unless every model that takes part has one."""
    found = [
        (weight, drafts_of(model).networks.get(scale))
        for weight, model in zip(weights, models, strict=True)
        if weight >= tuning.LEAST_WEIGHT
    ]
    networks = [(weight, network) for weight, network in found if network]
    return networks if len(networks) == len(found) else []


def _is_dense(hard: KnownPixels, scale: int, cells: Shape) -> NDArray[np.bool_]:
    """Return which cells have dense hard data.

    That is judged on larger cells than those of REPRESENTED_SCALE, so that scattered data make no patches by
    chance.
    """
    judged = max(scale, tuning.REPRESENTED_SCALE + 1)
    counts, pixels = hard.known(judged), np.ones((), np.int64)
    for side in hard.pixels.shape:
        pixels = np.multiply.outer(pixels, np.minimum(1 << judged, side - np.arange(0, side, 1 << judged)))
    dense = counts.sum(axis=0) >= tuning.DENSE_FRACTION * pixels
    for axis in range(dense.ndim):
        dense = dense.repeat(1 << (judged - scale), axis)
    return np.asarray(dense[tuple(map(slice, cells))])
