"""Sample a hierarchy from coarse to fine (Campaigne 2012, Algorithm 6).

Coarse scales are annealed whole, with feedback. For each finer scale of a large sample a small pilot is
annealed with feedback, and its energy tables are then replayed on the sample, or on any box of it
(docs/tiles.md).
"""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.numpy import NumpyBackend
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.annealer import ScaleAnnealer, StepTables
from porosynth.hierarchy.anneal.controller import HistogramController
from porosynth.hierarchy.anneal.grid import ScaleGrid, all_grey, paint, window_of
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.kernels.blocks import Places, whole
from porosynth.hierarchy.plan.budget import costs
from porosynth.hierarchy.plan.halos import parents_under
from porosynth.hierarchy.plan.regions import RegionMap
from porosynth.hierarchy.plan.scale_plan import ScalePlan, plan_scale
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.tiling.pilot import missing_blocks, pilot_centres, window_at
from porosynth.hierarchy.tiling.replay import Recording, packed, replay
from porosynth.hierarchy.tiling.sample_plan import SamplePlan
from porosynth.io.boxes import Box, box_of, tiles_of
from porosynth.progress import Progress, shared_out

# This callback is shown the first subdomain and the first region's controller after each sweep.
Watch: TypeAlias = Callable[[Subdomain, HistogramController], None]

# This holds, for each region, how many cells have each state.
_States: TypeAlias = list[NDArray[np.int64]]

# More bands leave less to write after the last one, but each repeats every launch and has two halos. At this
# thickness the halos add at most a quarter to the work.
_MOST_BANDS, _HALOS_PER_BAND = 8, 8


def synthesise(
    spec: SampleSpec,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Progress,
    watch: Watch | None = None,
) -> DeviceArray:
    """Make a whole sample, and return it as an image of the models' labels on the backend."""
    work = costs(spec)
    coarse, fine = shared_out(progress, [sum(work[spec.replayed :]), sum(work[: spec.replayed])])
    if not spec.replayed:
        grid, _ = _anneal_whole(spec, seed, effort, backend, coarse, watch)
        return paint(grid, spec.shape, spec.models[0].labels, backend)
    plan = make_plan(spec, seed=seed, effort=effort, backend=backend, progress=coarse, watch=watch)
    return render(plan, box_of(spec.shape), backend, fine)


def synthesise_in_bands(
    spec: SampleSpec,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Progress,
    watch: Watch | None = None,
) -> Iterator[tuple[Box, DeviceArray]]:
    """Yield the boxes and pixels of what `synthesise` makes, as bands along the first axis.

    The finest scale must be replayed, since under feedback no part is final until the last step.
    """
    work = costs(spec)
    coarse, fine = shared_out(progress, [sum(work[spec.replayed :]), sum(work[: spec.replayed])])
    plan = make_plan(spec, seed=seed, effort=effort, backend=backend, progress=coarse, watch=watch)
    halo = sum(recording.halo[0] << scale + 1 for scale, recording in enumerate(plan.recordings))
    count = max(1, min(_MOST_BANDS, spec.shape[0] // max(1, _HALOS_PER_BAND * halo)))
    # A band starts at a whole block of two pixels.
    boxes = tiles_of(spec.shape, (-(-spec.shape[0] // (2 * count)) * 2, *spec.shape[1:]))
    for box, part in zip(boxes, shared_out(fine, [1] * len(boxes)), strict=True):
        yield box, render(plan, box, backend, part)


def make_plan(
    spec: SampleSpec,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Progress,
    watch: Watch | None = None,
) -> SamplePlan:
    """Anneal the coarse scales and the pilots, and return the plan from which any box can be rendered."""
    coarse, states = None, None
    if spec.replayed < spec.scales:
        coarse, states = _anneal_whole(spec, seed, effort, backend, progress, watch)
    plan = SamplePlan(spec, coarse, [])
    if spec.replayed:
        region_map = RegionMap(spec, 0)
        centres, parents = pilot_centres(spec, region_map, seed), None
        for scale in reversed(range(spec.replayed)):
            scale_plan, subdomains = plan_scale(spec, scale, seed, effort, region_map), []
            for k, (places, counted) in enumerate(window_at(spec, scale, centre) for centre in centres):
                parent = window_of(parents[k], places, backend) if parents else _start(plan, places, backend)
                subdomains.append(Subdomain(scale_plan, parent, counted, backend))
            recording, states = _anneal_pilot(scale_plan, subdomains, states, backend, watch)
            plan.recordings.insert(0, recording)
            parents = [subdomain.grid for subdomain in subdomains]
    return plan


def render(plan: SamplePlan, box: Box, backend: Backend, progress: Progress) -> DeviceArray:
    """Return the labels in one box of the sample. The box must start at even coordinates."""
    spec = plan.spec
    *windows, top = parents_under(spec, box, [recording.halo for recording in plan.recordings])
    grid, parts = _start(plan, top, backend), shared_out(progress, costs(spec)[: spec.replayed][::-1])
    for recording, places, part in zip(plan.recordings[::-1], windows[::-1], parts, strict=True):
        grid = window_of(replay(recording, grid, backend, part), places, backend)
    return paint(grid, tuple(along.stop - along.start for along in box), spec.models[0].labels, backend)


def _start(plan: SamplePlan, places: Places, backend: Backend) -> ScaleGrid:
    """Return a window of the finest scale that is not replayed, on the backend."""
    if plan.coarse is None:
        return all_grey(places, plan.spec.scales, plan.spec.layout, backend)
    if not isinstance(plan.coarse.blocks, np.ndarray):
        return window_of(plan.coarse, places, backend)
    # Of a plan on the host, only the window is uploaded.
    window = window_of(plan.coarse, places, NumpyBackend())
    return ScaleGrid(backend.upload(window.blocks), window.scale, window.layout, places)


def _anneal_whole(
    spec: SampleSpec, seed: int, effort: float, backend: Backend, progress: Progress, watch: Watch | None
) -> tuple[ScaleGrid, _States]:
    """Anneal all scales that are not replayed. Return the finest, and its state counts if a pilot follows."""
    grid = all_grey(whole(spec.blocks(spec.scales)), spec.scales, spec.layout, backend)
    for part in shared_out(progress, costs(spec)[spec.replayed :][::-1]):
        scale_plan = plan_scale(spec, grid.scale - 1, seed, effort)
        subdomain = Subdomain(scale_plan, grid, spec.counted(scale_plan.scale), backend)
        feedback = _Feedback(scale_plan, [subdomain], backend)
        needed = sum(not step.is_spare for step in scale_plan.steps)
        for done, _ in enumerate(feedback.anneal(watch), start=1):
            part(min(1, done / needed))
        grid, states = subdomain.grid, []
        if scale_plan.scale == spec.replayed and spec.replayed > 0:
            states = feedback.state_counts()
        del subdomain, feedback
    return grid, states


def _anneal_pilot(
    scale_plan: ScalePlan,
    subdomains: list[Subdomain],
    parents: _States | None,
    backend: Backend,
    watch: Watch | None,
) -> tuple[Recording, _States]:
    """Anneal the pilot windows with feedback.

    Return each step's energy tables, and each region's state counts scaled to the full grid.
    """
    missing = [
        missing_blocks(subdomains, region.number, parents[k] if parents else None, backend)
        for k, region in enumerate(scale_plan.regions)
    ]
    feedback = _Feedback(scale_plan, subdomains, backend, missing)
    tables = [[packed(table, backend) for table in tables] for tables in feedback.anneal(watch)]
    return Recording(scale_plan, tables), feedback.state_counts()


class _Feedback:
    """Anneals a scale's subdomains, with a controller for each region. A pilot has `missing` blocks."""

    def __init__(
        self, plan: ScalePlan, subdomains: list[Subdomain], backend: Backend, missing: _States | None = None
    ) -> None:
        self._plan, self._subdomains, self._backend = plan, subdomains, backend
        self._missing = missing or [np.zeros(plan.layout.phases, np.int64) for _ in plan.regions]
        self._controllers: list[HistogramController] = []

    def anneal(self, watch: Watch | None) -> Iterator[list[StepTables]]:
        """Take the scale's steps, and yield the tables that each step used."""
        plan, subdomains, colours = self._plan, self._subdomains, len(self._plan.layout.children)
        annealer = ScaleAnnealer(plan, self._backend)
        # The controllers start by counting, so they wait until a network has replaced the random start.
        first_pass = list(takewhile(lambda step: not step.sweep, plan.steps))
        for step in first_pass:
            tables = dict.fromkeys(plan.regions_in(step), annealer.flat_tables())
            for subdomain in subdomains:
                annealer.take(step, subdomain, tables)
            yield list(tables.values())
        controllers = self._controllers = [
            HistogramController(plan, k, subdomains, self._backend, missing)
            for k, missing in enumerate(self._missing)
        ]
        if watch and len(first_pass) == colours:
            watch(subdomains[0], controllers[0])
        for step in plan.steps[len(first_pass) :]:
            # Only the first region takes spare steps, and it makes up for the others.
            if step.is_spare and controllers[0].largest_error() <= tuning.FRACTION_TOLERANCE:
                return
            tables = {region: controllers[region].tables_for(step) for region in plan.regions_in(step)}
            for subdomain in subdomains:
                annealer.take(step, subdomain, tables)
            if watch and 0 in tables and (step.number + 1) % colours == 0:
                watch(subdomains[0], controllers[0])
            yield list(tables.values())

    def state_counts(self) -> _States:
        """Return how many cells have each state in each region, once the scale is annealed."""
        return [controller.state_counts() for controller in self._controllers]
