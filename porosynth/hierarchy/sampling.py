"""Samples a hierarchy from coarse to fine (Campaigne 2012, Algorithm 6)."""

from collections.abc import Callable, Iterator

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.annealing import anneal, anneal_draft
from porosynth.hierarchy.biasing import Biasing
from porosynth.hierarchy.budget import free_by_scale, sweeps_at
from porosynth.hierarchy.grid import Grid, all_grey, free_blocks, paint, refine
from porosynth.hierarchy.model import is_speckless
from porosynth.hierarchy.steering import Steering
from porosynth.hierarchy.tiles import Tiles, has_tiles
from porosynth.hierarchy.zones import Brief, zone_of, zones_at

# Where fractions are asked for, the finest scale goes on until they are this near, for up to so many sweeps.
TOLERANCE, SPARE_SWEEPS = 2e-4, 40


def synthesise(
    brief: Brief,
    *,
    seed: int,
    effort: float,
    backend: Backend,
    progress: Callable[[float], None],
    watch: Callable[[Grid, int, Steering], None] | None = None,
) -> DeviceArray:
    """An image of the models' labels, on the backend. `watch` sees each sweep, and its number of blocks."""
    costs = [
        share
        / 2 ** (len(brief.shape) * scale)
        * sweeps_at(brief, scale, scale in brief.models[0].drafted_scales, 1)
        for scale, share in enumerate(free_by_scale(brief))
    ]
    grid = all_grey(brief.padded, brief.scales, brief.hierarchies[0][0].layout, backend)
    for scale in reversed(range(brief.scales)):
        grid, free = refine(grid, seed=seed, backend=backend), free_blocks(grid, backend)
        zones = _steerings(brief, grid, free, backend)
        for step, left in enumerate(_anneal_zones(brief, grid, zones, seed, effort, backend), start=1):
            progress(1 - (sum(costs[:scale]) + left * costs[scale]) / sum(costs))
            if watch and step % (len(free) * len(zones)) == 0:
                watch(grid, sum(map(len, free)), zones[0])
        del zones
    return paint(grid, brief.shape, brief.models[0].labels, backend)


def _steerings(brief: Brief, grid: Grid, free: list[DeviceArray], backend: Backend) -> list[Steering]:
    (zones, numbers), counted = zones_at(brief, grid.scale), brief.counted(grid.scale)
    lists, tiles = [free], Tiles(brief, grid, zones, numbers, backend) if has_tiles(brief) else None
    if numbers is not None:
        places = [backend.download(each) for each in free]
        homes = [zone_of(each, numbers, grid.blocks.shape) for each in places]
        lists = [
            [backend.upload(a[b == zone.number]) for a, b in zip(places, homes, strict=True)]
            for zone in zones
        ]
        numbers = backend.upload(numbers)
    return [
        Steering(grid, zone, Biasing(brief, zone, grid, own, tiles, backend), counted, numbers, backend)
        for zone, own in zip(zones, lists, strict=True)
    ]


def _anneal_zones(
    brief: Brief, grid: Grid, zones: list[Steering], seed: int, effort: float, backend: Backend
) -> Iterator[float]:
    """All advance together. After each colour of each zone, yields the share of the steps that are left."""
    spare, colours = (
        SPARE_SWEEPS * (brief.fractions is not None and not grid.scale),
        len(grid.layout.children),
    )
    speckless = all(map(is_speckless, brief.models))
    # The start is grey by assumption only: a small image may run out before its structures do. And in a
    # volume, a grey cell that should have no interface would end as a speck.
    relaxed = grid.scale == brief.scales - 1 or grid.layout.axes == 3
    chains, turns = [], []
    for number, zone in enumerate(zones):
        sweeps = sweeps_at(brief, grid.scale, bool(zone.zone.drafts), effort)
        if zone.zone.drafts:
            chain = anneal_draft(
                grid, zone, sweeps=sweeps, spare=spare, speckless=speckless, seed=seed, backend=backend
            )
        else:
            chain = anneal(
                grid, zone, sweeps=sweeps, spare=spare, relaxed=relaxed, seed=seed, backend=backend
            )
        chains.append(chain)
        turns += [(step / sweeps, number) for step in range(sweeps * colours)]
    for done, (_, number) in enumerate(sorted(turns), start=1):
        next(chains[number])
        yield 1 - done / len(turns)
    # The first zone makes up for any other.
    for _ in range(spare * colours):
        if zones[0].miss() <= TOLERANCE:
            break
        next(chains[0])
