"""The sweeps, the kernels and the memory that a sample takes."""

from math import prod

from porosynth.backends.kernel import Variant
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.correlations import correlate, couple
from porosynth.hierarchy.kernels.draft import draft, draws_whole_blocks
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve
from porosynth.hierarchy.kernels.steer import steer, steer_euler
from porosynth.hierarchy.kernels.tiles import charge, price_tiles
from porosynth.hierarchy.kernels.windows import bin_count
from porosynth.hierarchy.model import free_shares, is_speckless
from porosynth.hierarchy.tiles import has_tiles
from porosynth.hierarchy.zones import Brief

# Finest first; coarser scales repeat the last. More than that lets a sparse material's pores clump.
SWEEPS = (15, 14, 17, 28, 48)

# A drafted scale gets the sweeps that make this many visits for each pixel of the sample, within bounds.
# One that is drawn cell by cell has more to correct. A volume gets the fewest: more at scale 2 make its pores
# conduct too well.
VISITS_PER_PIXEL = 0.18
FEWEST_WHOLE_SWEEPS, FEWEST_CELL_SWEEPS = (3, 4, 6, 12), (8, 8, 5, 48)
MOST_DRAFT_SWEEPS = 100

# Counts, targets and energies, with their copies on the host.
_BYTES_PER_BIN = 128


def free_by_scale(brief: Brief) -> list[float]:
    """By scale, about the share of the cells that are free."""
    return [max(each) for each in zip(*map(free_shares, brief.hierarchies), strict=True)]


def sweeps_at(brief: Brief, scale: int, drafted: bool, effort: float) -> int:
    """A draft is always corrected at least once."""
    if not drafted:
        return max(1, round(effort * SWEEPS[: scale + 1][-1]))
    fewest = FEWEST_WHOLE_SWEEPS if draws_whole_blocks(brief.hierarchies[0][0].layout) else FEWEST_CELL_SWEEPS
    affordable = (
        VISITS_PER_PIXEL * 4**scale / max(free_by_scale(brief)[scale], 1e-9) if len(brief.shape) == 2 else 0
    )
    return max(2, round(effort * max(min(affordable, MOST_DRAFT_SWEEPS), fewest[: scale + 1][-1])))


def kernels_for(brief: Brief) -> list[Variant]:
    """Every kernel that `synthesise` may launch."""
    layout, used = brief.hierarchies[0][0].layout, []
    for scale in range(brief.scales):
        kernels = [scans.refine, scans.count, *[price_tiles, charge] * has_tiles(brief)]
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


def working_bytes(brief: Brief) -> int:
    """The backend's memory beside the image: all scales' blocks, what is kept of free ones, and tables."""
    layout = brief.hierarchies[0][0].layout
    blocks, zones = prod(brief.padded) >> layout.axes, 17 if brief.graded else len(brief.models)
    when_free = (
        4 * layout.axes + 2 + bool(brief.hard or has_tiles(brief)) * (3 * (layout.states + 1) << layout.axes)
    )
    return _BYTES_PER_BIN * zones * bin_count(layout.at(1)) + sum(
        (blocks >> layout.axes * scale)
        * round(layout.dtype.itemsize + 3 * brief.has_maps + when_free * share)
        for scale, share in enumerate(free_by_scale(brief))
    )
