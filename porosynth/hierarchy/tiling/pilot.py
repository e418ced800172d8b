"""Choose the pilot: the windows that are annealed with feedback in place of a scale that is too large."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.philox import random_words
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.kernels.blocks import Places, Shape
from porosynth.hierarchy.plan.regions import RegionMap
from porosynth.hierarchy.plan.spec import SampleSpec

# These bits keep the pilot's random numbers apart: no cell's counter has the first, and no shuffle's both.
_STREAM = 3 << 30


def pilot_centres(spec: SampleSpec, region_map: RegionMap, seed: int) -> list[Shape]:
    """Return the windows' centres in pixels.

    The first is the origin, and a map adds at least two a region.
    """
    centres, cells = [(0,) * len(spec.shape)], spec.counted(region_map.cell_scale - 1)
    if not spec.has_maps:
        return centres
    for number, size in zip(region_map.present.tolist(), region_map.sizes, strict=True):
        members = None if region_map.numbers is None else np.flatnonzero(region_map.numbers == number)
        total = prod(cells) if members is None else len(members)
        count = max(2, round(tuning.MAPPED_PILOT_WINDOWS[len(cells)] * size / region_map.sizes.sum()))
        for k, word in enumerate(random_words((np.arange(count), number, 0, _STREAM), seed)[0].tolist()):
            pick = ((k << 32) + word) * total // (count << 32)
            cell = np.unravel_index(pick if members is None else members[pick], cells)
            centres.append(tuple(int(2 * at + 1) << (region_map.cell_scale - 1) for at in cell))
    return centres


def window_at(spec: SampleSpec, scale: int, centre: Shape) -> tuple[Places, Shape]:
    """Return the places of a pilot window's parents, and the shape of its counted blocks.

    It lies within the coarser scale's window at this centre. What is counted must start at the origin, so the
    rim before it wraps round to the end.
    """
    side = (tuning.MAPPED_PILOT_SIDES if spec.has_maps else tuning.PILOT_SIDES)[len(centre)]
    places, counted = [], []
    for at, blocks, period in zip(centre, spec.counted(scale), spec.blocks(scale + 1), strict=True):
        start = max(0, min((at >> (scale + 2)) - side // 2, -(-blocks // 2) - side))
        if side + 2 * tuning.PILOT_RIM < period:
            with_rims = np.arange(start - tuning.PILOT_RIM, start + side + tuning.PILOT_RIM)
            places.append(np.roll(with_rims, -tuning.PILOT_RIM) % period)
            counted.append(min(2 * side, blocks - 2 * start))
        else:
            places.append(np.arange(period))
            counted.append(blocks)
    return tuple(places), tuple(counted)


def missing_blocks(
    subdomains: list[Subdomain], number: int, parents: NDArray[np.int64] | None, backend: Backend
) -> NDArray[np.int64]:
    """Return the frozen blocks of each phase that would give a pilot's region the whole grid's fractions.

    `parents` counts the states of the region's parents in that grid. A window is more porous than the whole,
    or less, and the feedback must not make its free cells compensate for that.
    """
    layout = subdomains[0].grid.layout
    found = np.zeros(layout.phases + 1, np.int64)
    for subdomain in subdomains:
        blocks = backend.download(subdomain.grid.blocks)[tuple(map(slice, subdomain.counted))]
        blocks = (
            blocks if subdomain.numbers is None else blocks[backend.download(subdomain.numbers) == number]
        )
        frozen = [np.count_nonzero(blocks == layout.filled(phase)) for phase in range(layout.phases)]
        found += np.array([*frozen, blocks.size - sum(frozen)])
    if parents is None or not (found[-1] and parents[-1] > 0):
        return np.zeros(layout.phases, np.int64)
    return np.asarray(np.rint(parents[:-1] * (int(found[-1]) / int(parents[-1]))) - found[:-1], np.int64)
