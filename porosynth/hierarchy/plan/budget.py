"""Estimate the time, the kernels and the memory that a sample takes, and choose the scales to replay."""

from dataclasses import replace
from math import prod
from typing import Any

from porosynth.backends.kernel import Kernel, Variant
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels import scans
from porosynth.hierarchy.kernels.blocks import BlockLayout, Shape
from porosynth.hierarchy.kernels.correlations import correlate, couple
from porosynth.hierarchy.kernels.data_biases import add_hard_biases, set_soft_biases
from porosynth.hierarchy.kernels.feedback import control_euler, control_histogram, measure_euler
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.local_fields import add_local_field, count_pieces, update_local_fields
from porosynth.hierarchy.kernels.moves import accept_proposals, despeckle, place_proposals, remove_specks
from porosynth.hierarchy.kernels.propose import propose
from porosynth.hierarchy.kernels.windows import bin_count
from porosynth.hierarchy.model.hierarchy import is_speckless
from porosynth.hierarchy.plan.halos import halo_of
from porosynth.hierarchy.plan.regions import most_regions
from porosynth.hierarchy.plan.scale_plan import couples_far_blocks
from porosynth.hierarchy.plan.schedule import free_by_scale, free_cells_per_pixel, steps_of, sweeps_at
from porosynth.hierarchy.plan.spec import SampleSpec

# This covers a bin's counts, target and energy, with their copies on the host.
_BYTES_PER_BIN = 128


def with_replay(spec: SampleSpec, effort: float) -> SampleSpec:
    """Return the spec with its number of replayed scales.

    That depends on the models, the size and the effort alone, and never on the machine or the tiles.
    """
    axes, replayed = len(spec.shape), 0
    while replayed < spec.scales and prod(spec.blocks(replayed)) << axes > tuning.MOST_WHOLE_CELLS[axes]:
        halo = likely_halo(replace(spec, replayed=replayed + 1), replayed, effort)
        if replayed > 1 and max(halo) << replayed + 1 > tuning.WIDEST_HALO[axes]:
            break
        replayed += 1
    return replace(spec, replayed=replayed)


def likely_halo(spec: SampleSpec, scale: int, effort: float) -> Shape:
    """Return the halo of a replayed scale, in blocks, before its regions and control windows are known."""
    steps = steps_of(spec, scale, [scale in model.drafted_scales for model in spec.models], 0, effort)
    is_coupled = couples_far_blocks(spec, scale, target=None)
    return halo_of([step for step in steps if not step.is_spare], len(spec.shape), None, is_coupled)


def costs(spec: SampleSpec) -> list[float]:
    """Return each scale's visits to cells, for each pixel of the sample."""
    drafted = spec.models[0].drafted_scales
    return [
        cells * sweeps_at(spec, scale, scale in drafted, 1)
        for scale, cells in enumerate(free_cells_per_pixel(spec))
    ]


def kernels_for(spec: SampleSpec) -> list[Variant]:
    """Return the kernels to compile before `synthesise`. Any other is compiled when it is first launched."""
    layout = spec.layout
    used: list[Variant] = [scans.list_free.variant(layout.at(1)), control_histogram.variant()]
    if layout.cubes:
        used += [measure_euler.variant(), control_euler.variant()]
    if spec.speckless_phases:
        used.append(remove_specks.variant(layout))
    for scale in range(spec.scales):
        kernels: list[Kernel[BlockLayout, Any]] = [scans.refine, scans.count]
        if spec.soft:
            kernels.append(set_soft_biases)
        if spec.hard:
            kernels.append(add_hard_biases)
        if spec.has_control_windows:
            kernels += [count_pieces, update_local_fields, add_local_field]
        for model, hierarchy in zip(spec.models, spec.hierarchies, strict=True):
            if scale in model.drafted_scales:
                kernels += [propose, place_proposals, accept_proposals]
            else:
                kernels.append(gibbs)
            if scale in model.drafted_scales and is_speckless(model):
                kernels.append(despeckle)
            if couples_far_blocks(spec, scale, hierarchy[scale]):
                kernels += [correlate, couple]
        used += [kernel.variant(layout.at(scale)) for kernel in kernels]
    used.append(scans.paint.variant(scans.PaintLayout.of(layout, spec.models[0].labels.itemsize)))
    return list(dict.fromkeys(used))


def working_bytes(spec: SampleSpec, finest: int = 0) -> int:
    """Return the backend's memory, beside the image, for whole scales down to the `finest`."""
    needs = (_scale_bytes(spec, scale, spec.blocks(scale)) for scale in range(finest, spec.scales))
    return _table_bytes(spec) + max(needs, default=0)


def tile_bytes(spec: SampleSpec, sides: Shape, effort: float) -> int:
    """Return the backend's memory, beside the image, for one tile of these sides and its halos."""
    need, blocks = 0, tuple(side // 2 for side in sides)
    for scale in range(spec.replayed):
        wide = zip(blocks, likely_halo(spec, scale, effort), spec.blocks(scale), strict=True)
        blocks = tuple(min(side + 2 * halo, period) for side, halo, period in wide)
        need, blocks = max(need, _scale_bytes(spec, scale, blocks)), tuple(side // 2 for side in blocks)
    return _table_bytes(spec) + need


def _scale_bytes(spec: SampleSpec, scale: int, blocks: Shape) -> int:
    """Return the memory for a grid of these blocks, their parents, and the lists of the free ones."""
    layout = spec.layout
    biases = 3 * (layout.states + 1) << layout.axes if spec.hard or spec.has_control_windows else 0
    when_free = (4 * layout.axes + 2 + biases) * free_by_scale(spec)[scale]
    # While the biases are made, a cell has about a byte for each channel of the data.
    channels = spec.soft.map.values.shape[0] if spec.soft else 0
    if spec.hard:
        channels += 2 * layout.phases + 1 if scale else 1
    maps = 3 + (channels << layout.axes) if spec.has_maps else 0
    return prod(blocks) * round(1.25 * layout.dtype.itemsize + maps + when_free)


def _table_bytes(spec: SampleSpec) -> int:
    """Return the memory for all the regions' tables."""
    return _BYTES_PER_BIN * most_regions(spec) * bin_count(spec.layout.at(1))
