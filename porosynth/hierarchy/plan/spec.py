"""Describe the sample that is asked for: its models, its size and its conditioning."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from porosynth.hierarchy.conditioning.hard import KnownPixels
from porosynth.hierarchy.conditioning.maps import Map
from porosynth.hierarchy.conditioning.soft import SoftData
from porosynth.hierarchy.kernels.blocks import BlockLayout, Shape
from porosynth.hierarchy.model.hierarchy import HierarchyModel, histograms_of, speckless_phases_of
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.mixing import aligned

MOST_MODELS = 32


@dataclass(frozen=True)
class SampleSpec:
    """Holds a request for a sample, with its maps already read and checked.

    `field` has a model's number or, if `graded`, a fraction of the way through the models. The `replayed`
    finest scales take their tables from a pilot (docs/tiles.md). If the sample is `natural`, its `fractions`
    are drawn for each seed, as those of real pieces scatter.
    """

    models: Sequence[HierarchyModel]
    shape: Shape
    field: Map | None = None
    graded: bool = False
    hard: KnownPixels | None = None
    soft: SoftData | None = None
    fractions: Sequence[float] | None = None
    replayed: int = 0
    natural: bool = False

    @cached_property
    def hierarchies(self) -> list[list[Histogram]]:
        """Return each model's histograms, with the same scales and windows."""
        return aligned([histograms_of(model) for model in self.models])

    @property
    def layout(self) -> BlockLayout:
        """Return the layout of the finest scale."""
        return self.hierarchies[0][0].layout

    @property
    def scales(self) -> int:
        """Return the number of scales of the deepest model."""
        return max(model.scales for model in self.models)

    @property
    def speckless_phases(self) -> set[int]:
        """Return the phases that have no specks in any of the models."""
        return set.intersection(*(set(speckless_phases_of(model)) for model in self.models))

    @property
    def has_maps(self) -> bool:
        """Return whether any data or field varies over the sample."""
        return bool(self.field or self.hard or self.soft)

    @property
    def is_mixed(self) -> bool:
        """Return whether any histogram is a mean of several materials'."""
        return self.graded or any(model.mixed for model in self.models)

    @property
    def has_control_windows(self) -> bool:
        """Return whether local phase fractions need feedback of their own."""
        return bool(self.soft) or self.is_mixed

    @property
    def padded(self) -> Shape:
        """Return the size of the periodic grid that holds the sample, in pixels.

        Colours alternate, so the first grey cells must be even in number. A margin keeps maps from wrapping.
        """
        period = 2 << self.scales
        margin = period // 2 if self.has_maps else 0
        return tuple(-(-(side + margin) // period) * period for side in self.shape)

    @property
    def is_periodic(self) -> bool:
        """Return whether the sample's edges wrap round, because it is the whole of its periodic grid."""
        return not self.has_maps and self.padded == self.shape

    def blocks(self, scale: int) -> Shape:
        """Return the shape of a scale's whole, padded grid, in blocks."""
        return tuple(side // (2 << scale) for side in self.padded)

    def counted(self, scale: int) -> Shape:
        """Return the shape of the part of a scale's grid whose blocks hold a pixel of the sample."""
        return tuple(-(-side // (2 << scale)) for side in self.shape)
