"""One scale's work: its zones, and its steps."""

from typing import NamedTuple

from porosynth.hierarchy.brief import Brief
from porosynth.hierarchy.correlations import is_worth_coupling
from porosynth.hierarchy.kernels.blocks import Layout, Shape
from porosynth.hierarchy.schedule import Step, steps_of
from porosynth.hierarchy.zones import Zone, Zoning

# In blocks. Influence crosses a lot in each sweep, so wider ones are left to the scales that are steered.
_WIDEST_REPLAYED_LOT = 8


class Stage(NamedTuple):
    brief: Brief
    scale: int
    seed: int
    zoning: Zoning
    zones: list[Zone]
    steps: list[Step]

    @property
    def layout(self) -> Layout:
        return self.brief.layout.at(self.scale)

    @property
    def lot(self) -> Shape | None:
        """Its sides in blocks, if the scale has lots."""
        brief, counted = self.brief, self.brief.counted(self.scale)
        pixels = brief.soft.lot if brief.soft else (1 << brief.scales,) * len(counted)
        sides = [round(side / (2 << self.scale)) for side in pixels]
        sides = [max(1, min(side, most)) for side, most in zip(sides, counted, strict=True)]
        fits = self.scale >= brief.replayed or max(sides) <= _WIDEST_REPLAYED_LOT
        return tuple(sides) if brief.has_lots and fits else None

    @property
    def is_coupled(self) -> bool:
        """Where there are no data to say what lies far off, the model's correlations do."""
        histogram, brief = self.zones[0].histogram, self.brief
        is_free = not (brief.has_maps or brief.has_lots)
        return is_free and histogram.correlations is not None and is_worth_coupling(histogram)

    def zones_in(self, step: Step) -> list[int]:
        """The places in `zones` of those that take the step."""
        return (
            [0] if step.is_spare else [k for k, z in enumerate(self.zones) if bool(z.drafts) == step.drafted]
        )


def stage_at(brief: Brief, scale: int, seed: int, effort: float, zoning: Zoning | None = None) -> Stage:
    zoning = zoning or Zoning(brief, scale)
    zones = zoning.zones(brief, scale)
    steps = steps_of(brief, scale, [bool(zone.drafts) for zone in zones], seed, effort)
    return Stage(brief, scale, seed, zoning, zones, steps)
