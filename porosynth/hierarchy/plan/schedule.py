"""Schedule a scale's steps: how many sweeps it has, and in which order the colours are updated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.philox import random_words
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.propose import draws_whole_blocks
from porosynth.hierarchy.model.hierarchy import free_fractions
from porosynth.hierarchy.plan.spec import SampleSpec


class ColourStep(NamedTuple):
    """Describes the update of one colour, in all the regions that are `drafted` or in all the others.

    A network's first pass is sweep 0, and the others count from 1. `number` counts the steps of its kind.
    """

    drafted: bool
    sweep: int
    sweeps: int
    colour: int
    number: int

    @property
    def is_spare(self) -> bool:
        """Return whether this is an extra step, which only the first region takes, to meet the fractions."""
        return self.sweep > self.sweeps


def free_by_scale(spec: SampleSpec) -> list[float]:
    """Return about what fraction of each scale's cells is free."""
    return [max(each) for each in zip(*map(free_fractions, spec.hierarchies), strict=True)]


def free_cells_per_pixel(spec: SampleSpec) -> list[float]:
    """Return about how many free cells each scale has, for each pixel of the sample."""
    return [free / 2 ** (len(spec.shape) * scale) for scale, free in enumerate(free_by_scale(spec))]


def sweeps_at(spec: SampleSpec, scale: int, drafted: bool, effort: float) -> int:
    """Return a scale's number of sweeps. A network's first pass counts as one, and has at least one more."""
    network_bounds = tuning.BLOCK_SWEEPS if draws_whole_blocks(spec.layout) else tuning.CELL_SWEEPS
    fewest, most = tuning.at_scale(network_bounds if drafted else tuning.GIBBS_SWEEPS, scale)
    # Each sweep widens a tile's halo. With more than its fewest, a huge volume's scale 2 would pass
    # WIDEST_HALO, and have to fit in one worker's memory.
    if scale < spec.replayed and len(spec.shape) == 3:
        most = fewest
    affordable = tuning.VISITS_PER_PIXEL / max(free_cells_per_pixel(spec)[scale], 1e-12)
    return max(2 if drafted else 1, round(effort * min(max(affordable, fewest), most)))


def steps_of(spec: SampleSpec, scale: int, drafted: list[bool], seed: int, effort: float) -> list[ColourStep]:
    """Return a scale's steps, given whether each of its regions is `drafted`.

    The two kinds of region advance together, and spare steps come last.
    """
    axes, is_replayed, spare, timed = len(spec.shape), scale < spec.replayed, 0, []
    if spec.fractions is not None and scale == 0:
        spare = tuning.SPARE_REPLAYED_SWEEPS if is_replayed else tuning.SPARE_SWEEPS
    for is_drafted in dict.fromkeys(drafted):
        total = sweeps_at(spec, scale, is_drafted, effort)
        # A network's first pass is sweep 0, and has its own order of colours.
        first_sweep, first_colours = (0, tuning.DRAFT_ORDER[axes]) if is_drafted else (1, ())
        sweeps = total - 1 if is_drafted else total
        count = sweeps + spare if is_drafted == drafted[0] else sweeps
        orders = _near_orders(count, axes) if is_replayed else _shuffled_orders(count, axes, scale, seed)
        for number, colour in enumerate([*first_colours, *orders.ravel().tolist()]):
            step = ColourStep(is_drafted, first_sweep + (number >> axes), sweeps, colour, number)
            timed.append((number / total, step))
    return [step for _, step in sorted(timed, key=lambda each: each[0])]


def _shuffled_orders(sweeps: int, axes: int, scale: int, seed: int) -> NDArray[np.intp]:
    """Return a random order of the colours for each sweep.

    The counter's top bit keeps it apart from the cells' draws.
    """
    counters = ((layer, 0, np.arange(sweeps), scale | (1 << 31)) for layer in range(axes - 1))
    return np.concatenate([random_words(counter, seed) for counter in counters]).T.argsort(kind="stable")


def _near_orders(sweeps: int, axes: int) -> NDArray[np.intp]:
    """Return a Gray code of the colours for each sweep, with the axes rotated from one to the next.

    A step then carries influence along one axis only, so halos stay thin.
    """
    codes, shifts = np.arange(1 << axes) ^ (np.arange(1 << axes) >> 1), np.arange(sweeps)[:, None] % axes
    return np.asarray(((codes << shifts) | (codes >> (axes - shifts))) % (1 << axes), np.intp)
