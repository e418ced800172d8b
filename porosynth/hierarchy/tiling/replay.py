"""Record a pilot's energy tables, and anneal any window of its scale under them."""

from typing import NamedTuple

import numpy as np

from porosynth.backends.base import Backend
from porosynth.hierarchy.anneal.annealer import ScaleAnnealer, StepTables, with_blocks
from porosynth.hierarchy.anneal.grid import ScaleGrid
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.kernels.windows import bin_count
from porosynth.hierarchy.model.correlations import correlations_shape
from porosynth.hierarchy.plan.halos import halo_of
from porosynth.hierarchy.plan.scale_plan import ScalePlan
from porosynth.hierarchy.plan.schedule import ColourStep
from porosynth.progress import Progress


class Recording(NamedTuple):
    """Holds, for each step that the pilot took, the packed tables of each region that took it."""

    scale_plan: ScalePlan
    tables: list[list[bytes]]

    @property
    def steps(self) -> list[ColourStep]:
        """Return the steps that the pilot took, which leave out the spare ones that it did not need."""
        return self.scale_plan.steps[: len(self.tables)]

    @property
    def halo(self) -> Shape:
        """Return how many blocks around a window, along each axis, can influence it."""
        return halo_of(
            self.steps,
            self.scale_plan.layout.axes,
            self.scale_plan.control_window,
            self.scale_plan.is_coupled,
        )


def packed(table: StepTables, backend: Backend) -> bytes:
    """Return a step's tables as compressed bytes.

    Most patterns have one energy, so they shrink severalfold.
    """
    from imagecodecs import zstd_encode

    parts = [backend.download(each).ravel() for each in (table.energies, table.couplings) if each is not None]
    return bytes(zstd_encode(np.concatenate(parts).astype("<i4", copy=False).tobytes(), level=1))


def replay(recording: Recording, parent: ScaleGrid, backend: Backend, progress: Progress) -> ScaleGrid:
    """Anneal the children of `parent`. Those that lie a halo inside it come out the same in any window."""
    from imagecodecs import zstd_decode

    scale_plan, bins = recording.scale_plan, bin_count(recording.scale_plan.layout)
    subdomain = Subdomain(scale_plan, parent, (0,) * scale_plan.layout.axes, backend)
    annealer = ScaleAnnealer(scale_plan, backend)
    unread = backend.zeros((backend.shards(1 << 30), bins), np.uint64)

    def unpacked(data: bytes) -> StepTables:
        values = np.frombuffer(zstd_decode(data), "<i4").astype(np.int32, copy=False)
        far = None
        if scale_plan.is_coupled:
            far = backend.upload(values[bins:].reshape(correlations_shape(scale_plan.layout)))
        return StepTables(backend.upload(values[:bins]), far, unread)

    for done, (step, tables) in enumerate(zip(recording.steps, recording.tables, strict=True), start=1):
        by_region = dict(zip(scale_plan.regions_in(step), tables, strict=True))
        annealer.take(
            step,
            subdomain,
            {k: unpacked(by_region[k]) for k in with_blocks(subdomain, by_region, step.colour)},
        )
        progress(done / len(recording.tables))
    return subdomain.grid
