"""Chooses the proxies of each phase: all families get a rough fit, and the best ones a finer fit."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.proxy.families import Proxy, families_for
from porosynth.hierarchy.proxy.fitting import Fit, Planes, first_guess, improved
from porosynth.hierarchy.proxy.tiles import phase_order
from porosynth.progress import Progress, shared_out
from porosynth.threads import background


class PhaseFit(NamedTuple):
    """Holds one phase's proxy for each training volume, best first. A better fit serves for more of them.

    `misfit` is that of the best. `chance` is what it would be if the sections were cut from that very proxy.
    """

    phase: int
    proxies: list[Proxy]
    misfit: float
    chance: float

    @property
    def is_poor(self) -> bool:
        """Return whether the misfit is large, beyond what chance explains."""
        return self.misfit**2 - self.chance**2 > tuning.POOR_FIT**2


def fit_phases(
    tiles: Sequence[NDArray[np.uint8]], phases: int, threads: int, progress: Progress
) -> list[PhaseFit]:
    """Fit every phase but the last, which fills what they leave.

    `tiles` has one stack for an isotropic material, and else those across z, y and x.
    """
    order = phase_order(tiles, phases)[:-1]
    schedules = [tuning.FIRST_PHASE_ROUNDS, *[tuning.LATER_PHASE_ROUNDS] * (len(order) - 1)]
    parts = shared_out(progress, [sum(map(_work, rounds)) for rounds in schedules])
    fits: list[PhaseFit] = []
    with background(threads) as pool:
        for phase, rounds, part in zip(order, schedules, parts, strict=True):
            fits.append(_fit_phase(tiles, phase, fits, rounds, pool, part))
    return fits


def _fit_phase(
    tiles: Sequence[NDArray[np.uint8]],
    phase: int,
    earlier: list[PhaseFit],
    rounds: Sequence[tuple[int, int]],
    pool: ThreadPoolExecutor,
    progress: Progress,
) -> PhaseFit:
    drawn = [(each.phase, each.proxies[0]) for each in earlier]
    planes = {
        grains: [
            Planes(stack, normal, grains / len(tiles), phase, drawn, isotropic=len(tiles) == 1)
            for normal, stack in enumerate(tiles)
        ]
        for grains in {grains for grains, _ in rounds}
    }
    first = planes[rounds[0][0]]
    families = families_for(float(np.mean([each.real.fraction for each in first])))
    proxies = list(pool.map(partial(first_guess, planes=first), families))
    for number, part in enumerate(shared_out(progress, [*map(_work, rounds)])):
        grains, kept = rounds[number]
        improve = partial(
            improved, planes=planes[grains], has_previous=bool(drawn), backwards=number % 2 == 1
        )
        fits: list[Fit] = []
        for fit in pool.map(improve, proxies[:kept]):
            fits.append(fit)
            part(len(fits) / len(proxies[:kept]))
        fits.sort(key=lambda fit: fit.score)
        proxies = [fit.proxy for fit in fits]
    best = fits[0]
    chance = np.sqrt(np.mean([each.misfit_by_chance(best.proxy) ** 2 for each in planes[grains]]))
    return PhaseFit(phase, _apportioned(fits), best.misfit, float(chance))


def _apportioned(fits: Sequence[Fit]) -> list[Proxy]:
    """Return a proxy for each training volume, in proportion to the fits' weights (Sainte-Laguë's method)."""
    weights, volumes = np.array([fit.score for fit in fits]) ** tuning.SCORE_POWER, np.zeros(len(fits), int)
    for _ in range(tuning.PROXY_VOLUMES):
        volumes[np.argmax(weights / (2 * volumes + 1))] += 1
    return [fit.proxy for fit, count in zip(fits, volumes, strict=True) for _ in range(count)]


def _work(fitting_round: tuple[int, int]) -> int:
    grains, proxies = fitting_round
    return grains * proxies
