"""Learns a 3D hierarchy from sections: fits proxies, trains on volumes of them, and corrects the result."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import exp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BlockLayout
from porosynth.hierarchy.learn.histograms import learn_histograms
from porosynth.hierarchy.learn.proposals import learn_drafts
from porosynth.hierarchy.model.hierarchy import MOST_SCALES, Drafts
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.network import Network
from porosynth.hierarchy.proxy.correction import Sections, corrected, mean_fractions
from porosynth.hierarchy.proxy.rendering import Canvas, Earlier
from porosynth.hierarchy.proxy.search import PhaseFit, fit_phases
from porosynth.hierarchy.proxy.tiles import cut_tiles, fitting_step
from porosynth.progress import Progress, shared_out, unwatched

# Roughly, drawing the volumes, their histograms and the networks take these fractions of the time.
_COSTS = (0.2, 0.15, 0.65)

# Drawing a volume takes about 400 MB, so only so many are drawn at once.
_MOST_AT_ONCE = 2


class ProxyFit(NamedTuple):
    """Holds the fit of each phase but the last, whose lengths are in units of `step` pixels."""

    phases: list[PhaseFit]
    step: int


def fit_proxy(sections: Sequence[Sections], threads: int, progress: Progress) -> ProxyFit:
    """Fit the sections of an isotropic material, or those across z, y and x."""
    step = min(fitting_step(each.images) for each in sections)
    tiles = [cut_tiles([image[::step, ::step] for image in each.images]) for each in sections]
    phases = sections[0].histograms[0].layout.phases
    return ProxyFit(fit_phases(tiles, phases, threads, progress), step)


def learn_from_proxy(
    fit: ProxyFit, sections: Sequence[Sections], threads: int, progress: Progress
) -> tuple[tuple[Histogram, ...], Drafts]:
    """Return the corrected histograms and the networks of the proxy's volumes.

    Grains of very many pixels would leave too few in a volume. Their coarse scales are therefore learned from
    a second volume, whose voxels are `fit.step` pixels wide.
    """
    fractions = mean_fractions(sections)
    layout = BlockLayout(3, len(fractions), len(fractions), cubes=1)
    # Scales 0 and 1 of the second volume are too near its voxels to be those of the finer one.
    doublings = fit.step.bit_length() - 1
    passes = [(0, range(MOST_SCALES))]
    if doublings:
        passes = [(0, range(doublings + 2)), (doublings, range(2, MOST_SCALES))]

    histograms: list[Histogram] = []
    networks: dict[int, Network] = {}
    for (shift, scales), part in zip(passes, shared_out(progress, [1] * len(passes)), strict=True):
        drawing, counting, drafting = shared_out(part, _COSTS)
        volumes = []
        draw = partial(draw_volume, fit, fractions=fractions, voxel=2**shift)
        with ThreadPoolExecutor(min(threads, _MOST_AT_ONCE)) as pool:
            for volume in pool.map(draw, range(tuning.PROXY_VOLUMES)):
                volumes.append(volume)
                drawing(len(volumes) / tuning.PROXY_VOLUMES)
        own = learn_histograms(volumes, layout, threads, unwatched)
        for scale in range(scales.start, min(scales.stop, len(own))):
            if scale + shift == len(histograms):
                histograms.append(corrected(own[scale], scale + shift, volumes, scale, sections))
            counting((scale + 1) / len(own))
        drafts = learn_drafts(volumes, own, threads, drafting, scales)
        networks |= {
            scale + shift: each for scale, each in drafts.networks.items() if scale + shift < len(histograms)
        }
    return tuple(histograms), Drafts(networks, drafts.symmetries)


def draw_volume(
    fit: ProxyFit, choice: int, fractions: NDArray[np.float64], voxel: int = 1
) -> NDArray[np.uint8]:
    """Return the training volume with the number `choice`, whose voxels are so many pixels wide."""
    proxies = [each.proxies[choice] for each in fit.phases]
    radius = max(exp(proxy.values["log_radius"]) for proxy in proxies) * fit.step / voxel
    side = 32 * round(np.clip(tuning.PROXY_RADII * radius, *tuning.PROXY_SIDES) / 32)
    (last,) = set(range(len(fractions))) - {each.phase for each in fit.phases}
    volume, earlier = np.full((side,) * 3, last, np.uint8), Earlier()
    for number, (each, proxy) in enumerate(zip(fit.phases, proxies, strict=True)):
        canvas = Canvas(volume.shape, None, seed=100 + 10 * choice + number, spacing=voxel / fit.step)
        drawn, earlier = canvas.draw(proxy, fractions[each.phase], earlier)
        volume[drawn] = each.phase
    return volume
