"""What a sample is asked to be, and the zones that have an aim of their own at each scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.draft.network import Network
from porosynth.hierarchy.hard import PARTS, SPEAKING_SCALE, HardData
from porosynth.hierarchy.histogram import Histogram
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.maps import FULL, Map, nearest_inside
from porosynth.hierarchy.mixing import aligned, averaged
from porosynth.hierarchy.model import HierarchyModel, drafts_of, histograms_of
from porosynth.hierarchy.retargeting import retargeted
from porosynth.hierarchy.soft import SoftData

# A grade from one model to the next has up to this many steps, with about this many blocks in each.
_MOST_STEPS, _FEWEST_STEPS, _BLOCKS_PER_STEP = 16, 3, 512

# Where this much is known, what the data lack must not be made up for in the rest of the sample.
_DENSE = 0.9

MOST_MODELS = 32

# A model with less of a zone than this neither drafts there nor keeps another from it.
_LEAST_SHARE = 0.04


class Zone(NamedTuple):
    """One scale's histogram, the phases' fractions, and the drafts with their shares of the proposals."""

    number: int
    histogram: Histogram
    fractions: NDArray[np.float64]
    drafts: list[tuple[float, Network]]


@dataclass(frozen=True)
class Brief:
    """`field` has a model's number or, if `graded`, a share of the way through the models."""

    models: Sequence[HierarchyModel]
    shape: Shape
    field: Map | None = None
    graded: bool = False
    hard: HardData | None = None
    soft: SoftData | None = None
    fractions: Sequence[float] | None = None

    @cached_property
    def hierarchies(self) -> list[list[Histogram]]:
        return aligned([histograms_of(model) for model in self.models])

    @property
    def scales(self) -> int:
        return max(model.scales for model in self.models)

    @property
    def has_maps(self) -> bool:
        return bool(self.field or self.hard or self.soft)

    @property
    def is_mixed(self) -> bool:
        return self.graded or any(model.mixed for model in self.models)

    @property
    def padded(self) -> Shape:
        """Colours alternate, so there is an even number of the first grey cells. Maps must not wrap."""
        period = 2 << self.scales
        return tuple(
            side + -side % period for side in (each + self.has_maps * period // 2 for each in self.shape)
        )

    def counted(self, scale: int) -> Shape:
        """The blocks that hold a pixel of the sample."""
        return tuple(-(-side // (2 << scale)) for side in self.shape)


def zones_at(brief: Brief, scale: int) -> tuple[list[Zone], NDArray[np.uint8] | None]:
    """And, if there are several, the number of each counted block's zone.

    Zones are made of the cells of SPEAKING_SCALE, or of blocks if those are larger.
    """
    coarse, last = max(SPEAKING_SCALE, scale + 1), len(brief.models) - 1
    cells, steps = brief.counted(coarse - 1), 1
    numbers = np.zeros(cells if brief.has_maps else (1,), np.uint8)

    def read(source: Map) -> NDArray[np.uint8]:
        return source.over(cells, (1 << coarse,) * len(cells))

    if brief.field and brief.graded:
        steps = int(np.clip(np.prod(brief.counted(scale)) // _BLOCKS_PER_STEP, _FEWEST_STEPS, _MOST_STEPS))
        steps, way = max(1, min(steps, 2 * _MOST_STEPS // last)), read(brief.field)[0]
        numbers = 2 * ((way * np.uint16(steps * last) + FULL // 2) // FULL).astype(np.uint8)
    elif brief.field:
        numbers = 2 * read(brief.field)[0]
    if brief.hard:
        numbers += _is_dense(brief.hard, coarse, cells)
    present = np.flatnonzero(np.bincount(numbers.ravel())) if numbers.any() else np.zeros(1, np.intp)

    def means(values: NDArray[Any]) -> NDArray[np.float64]:
        """Of whole numbers, whose sums are exact."""
        if len(present) == 1:
            return np.array([int(values.sum(dtype=np.int64)) / values.size])
        return np.asarray(np.bincount(numbers.ravel(), values.ravel())[present] / sizes)

    sizes = np.bincount(numbers.ravel())[present] if len(present) > 1 else np.ones(1)
    places = means(way) * last / FULL if brief.graded else present // 2
    weights = np.maximum(0, 1 - abs(places[:, None] - np.arange(last + 1)))
    own = np.asarray(
        sum(np.outer(each, model.fractions) for each, model in zip(weights.T, brief.models, strict=True))
    )
    wanted = (
        brief.soft.fractions(np.array([means(each) for each in read(brief.soft.map)])) if brief.soft else own
    )
    if brief.hard:
        told = np.column_stack([means(each) for each in brief.hard.parts(coarse)]) / PARTS
        told /= 1 << (coarse - SPEAKING_SCALE) * len(cells)
        covered = np.prod(
            np.divide(brief.counted(SPEAKING_SCALE - 1), cells) / (1 << coarse - SPEAKING_SCALE)
        )
        wanted = told / covered + wanted * np.maximum(0, 1 - told.sum(axis=1, keepdims=True) / covered)
    if brief.fractions is not None:
        # One model has a sparse zone and a dense one at most, and the first makes up for the second.
        rest = sizes[1:].sum() * (wanted[1:].sum(axis=0) - brief.fractions) / sizes[0]
        wanted = np.vstack([np.subtract(brief.fractions, rest).clip(min=0), wanted[1:]])

    zones = []
    for number, shares, old, new in zip(present.tolist(), weights.tolist(), own, wanted, strict=True):
        histogram = averaged([each[scale] for each in brief.hierarchies], shares)
        if brief.soft or brief.hard or brief.fractions is not None:
            new = new / sum(new.tolist())
            histogram = retargeted(histogram, old.tolist(), new.tolist())
        zones.append(Zone(number, histogram, new, _drafts(brief.models, shares, scale)))
    if len(zones) == 1:
        return zones, None
    index = np.indices(brief.counted(scale), sparse=True)
    return zones, numbers[tuple(along >> coarse - scale - 1 for along in index)]


def zone_of(blocks: NDArray[np.uint32], numbers: NDArray[np.uint8], whole: Shape) -> NDArray[np.uint8]:
    """For blocks of the `whole` padded grid."""
    sides = zip(blocks.T.astype(np.intp), numbers.shape, whole, strict=True)
    return np.asarray(
        numbers[tuple(nearest_inside(along, length, period) for along, length, period in sides)]
    )


def _drafts(models: Sequence[HierarchyModel], shares: list[float], scale: int) -> list[tuple[float, Network]]:
    """None, unless every model that takes part has one."""
    found = [
        (share, drafts_of(model).networks.get(scale))
        for share, model in zip(shares, models, strict=True)
        if share >= _LEAST_SHARE
    ]
    return [(share, network) for share, network in found if network] if all(each for _, each in found) else []


def _is_dense(hard: HardData, scale: int, cells: Shape) -> NDArray[np.bool_]:
    """Judged a scale up at the least, so that scattered data make no patches by chance."""
    judged = max(scale, SPEAKING_SCALE + 1)
    counts, pixels = hard.known(judged), np.ones((), np.int64)
    for side in hard.pixels.shape:
        pixels = np.multiply.outer(pixels, np.minimum(1 << judged, side - np.arange(0, side, 1 << judged)))
    dense = counts.sum(axis=0) >= _DENSE * pixels
    for axis in range(dense.ndim):
        dense = dense.repeat(1 << judged - scale, axis)
    return np.asarray(dense[tuple(map(slice, cells))])
