"""The time, the kernels and the memory that a sample takes, and which of its scales are replayed."""

from dataclasses import replace
from math import prod

from porosynth.backends.kernel import Variant
from porosynth.hierarchy.brief import Brief
from porosynth.hierarchy.correlations import FINEST_SCALE, has_correlations
from porosynth.hierarchy.halos import halo_of
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.kernels.correlations import correlate, couple
from porosynth.hierarchy.kernels.draft import draft
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.lots import charge, price_lots
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve
from porosynth.hierarchy.kernels.steer import steer, steer_euler
from porosynth.hierarchy.kernels.windows import bin_count
from porosynth.hierarchy.model import is_speckless
from porosynth.hierarchy.schedule import free_by_scale, steps_of, sweeps_at

# By the number of axes: a scale with up to this many cells is steered whole, and so is any scale above 1
# whose halo would be more than this many pixels wide.
STEERED_CELLS, WIDEST_HALO = {2: 1 << 25, 3: 1 << 27}, {2: 2048, 3: 512}

# Counts, targets and energies, with their copies on the host.
_BYTES_PER_BIN = 128


def with_replay(brief: Brief, effort: float) -> Brief:
    """It hangs on the models, the size and the effort alone: never on the machine or the tiles."""
    axes, replayed = len(brief.shape), 0
    while replayed < brief.scales and prod(brief.blocks(replayed)) << axes > STEERED_CELLS[axes]:
        halo = likely_halo(replace(brief, replayed=replayed + 1), replayed, effort)
        if replayed > 1 and max(halo) << replayed + 1 > WIDEST_HALO[axes]:
            break
        replayed += 1
    return replace(brief, replayed=replayed)


def likely_halo(brief: Brief, scale: int, effort: float) -> Shape:
    """Of a replayed scale, before its zones and lots are known."""
    steps = steps_of(brief, scale, [scale in model.drafted_scales for model in brief.models], 0, effort)
    is_coupled = has_correlations(brief.layout) and scale >= FINEST_SCALE and not brief.has_maps
    return halo_of([step for step in steps if not step.is_spare], len(brief.shape), None, is_coupled)


def costs(brief: Brief) -> list[float]:
    """By scale, the visits for each pixel of the sample."""
    drafted, axes = brief.models[0].drafted_scales, len(brief.shape)
    return [
        share / 2 ** (axes * scale) * sweeps_at(brief, scale, scale in drafted, 1)
        for scale, share in enumerate(free_by_scale(brief))
    ]


def kernels_for(brief: Brief) -> list[Variant]:
    """Every kernel that `synthesise` may launch."""
    layout, used = brief.layout, []
    for scale in range(brief.scales):
        kernels = [scans.refine, scans.count, *[price_lots, charge] * brief.has_lots]
        for model, hierarchy in zip(brief.models, brief.hierarchies, strict=True):
            is_drafted = scale in model.drafted_scales
            kernels += [draft, accept_draft, *[dissolve] * is_speckless(model)] if is_drafted else [gibbs]
            kernels += [] if hierarchy[scale].correlations is None or brief.has_maps else [correlate, couple]
        used += [kernel.variant(**layout.at(scale).constants) for kernel in kernels]
    used += [
        scans.list_free.variant(**layout.at(1).constants),
        steer.variant(),
        *[steer_euler.variant()] * layout.cubes,
    ]
    return [
        *dict.fromkeys(used),
        scans.paint.variant(label_bytes=brief.models[0].labels.itemsize, **layout.constants),
    ]


def working_bytes(brief: Brief, finest: int = 0) -> int:
    """The backend's memory beside the image, for the whole scales down to the `finest`."""
    needs = (_scale_bytes(brief, scale, brief.blocks(scale)) for scale in range(finest, brief.scales))
    return _table_bytes(brief) + max(needs, default=0)


def tile_bytes(brief: Brief, sides: Shape, effort: float) -> int:
    """The same for one tile and its halos."""
    need, blocks = 0, tuple(side // 2 for side in sides)
    for scale in range(brief.replayed):
        wide = zip(blocks, likely_halo(brief, scale, effort), brief.blocks(scale), strict=True)
        blocks = tuple(min(side + 2 * halo, period) for side, halo, period in wide)
        need, blocks = max(need, _scale_bytes(brief, scale, blocks)), tuple(side // 2 for side in blocks)
    return _table_bytes(brief) + need


def _scale_bytes(brief: Brief, scale: int, blocks: Shape) -> int:
    """The blocks, their parents, and what is kept of free ones."""
    layout = brief.layout
    biases = bool(brief.hard or brief.has_lots) * (3 * (layout.states + 1) << layout.axes)
    when_free = (4 * layout.axes + 2 + biases) * free_by_scale(brief)[scale]
    return prod(blocks) * round(1.25 * layout.dtype.itemsize + 3 * brief.has_maps + when_free)


def _table_bytes(brief: Brief) -> int:
    return _BYTES_PER_BIN * (17 if brief.graded else len(brief.models)) * bin_count(brief.layout.at(1))
