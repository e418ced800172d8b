"""Draw the values of any box of a sample, from the phases in and around it."""

from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.kernel import Variant
from porosynth.continuous.kernels import (
    INPUTS_AT_ONCE,
    MOST_LANES,
    WIDTHS,
    NetworkWidth,
    StageArrays,
    StageCells,
    correct_values,
    draw_values,
    packed,
    white_noise,
)
from porosynth.continuous.lattices import Offsets, Sublattice, flat_offsets
from porosynth.continuous.texture import Correction, StageNetwork, Texture, phase_signals
from porosynth.io.boxes import Box, Boxed, relative, shape_in

KERNELS: tuple[Variant, ...] = (
    white_noise.variant(),
    correct_values.variant(),
    *(draw_values.variant(NetworkWidth(n)) for n in WIDTHS),
)


class PhaseGrid(NamedTuple):
    """Values are drawn on these phase numbers. Beyond their edges they wrap round, or else are mirrored."""

    phases: Boxed
    periodic: bool
    seed: int


def widened(box: Box, margin: int) -> Box:
    """Return the box with a margin on every side."""
    return tuple(slice(along.start - margin, along.stop + margin) for along in box)


def margins_of(texture: Texture) -> tuple[list[int], int]:
    """Return how far beyond a box each stage must draw, and how far beyond it any stage reads."""
    margins, margin, halo = list[int](), len(texture.correction.weights) // 2, 0
    for stage in reversed(texture.stages):
        margins.insert(0, margin)
        halo = max(halo, margin + stage.reach)
        margin += int(abs(stage.value_taps).max(initial=0))
    return margins, halo


def draw_codes(texture: Texture, phase_grid: PhaseGrid, box: Box, backend: Backend) -> NDArray[np.int16]:
    """Return the codes in a box. They are the same whatever box they are asked for in."""
    margins, halo = margins_of(texture)
    window = widened(box, halo)
    shape = shape_in(window)
    # The grid has the codes and then the phases. Idle lanes read a little past the end of an array.
    size, spare = prod(shape), MOST_LANES * texture.lattices[0].step
    planes = np.zeros(2 * size + spare, np.int16)
    planes[size : 2 * size] = _signals_in(phase_grid, texture.phases, window).ravel()
    grid, noise = backend.upload(planes), backend.zeros((size + spare,), np.int16)
    del planes
    nearest = backend.upload(texture.table.codes[texture.table.nearest()])
    for stage, lattice, margin in zip(texture.stages, texture.lattices, margins, strict=True):
        noisy = widened(box, margin + int(abs(stage.noise_taps).max()))
        for corner in lattice.corners:
            _fill_noise(
                noise, phase_grid, _coordinates(lattice, corner, noisy), lattice.step, window, backend
            )
        arrays, draw = _on_backend(stage, shape, backend), draw_values.variant(NetworkWidth(stage.units))
        for corner in lattice.corners:
            items, cells = _cells(
                _coordinates(lattice, corner, widened(box, margin)), lattice.step, window, MOST_LANES
            )
            backend.launch(draw, items, cells, arrays, nearest, noise, grid)
    inner = relative(box, window)
    # The noise is spent, so its array takes the result.
    _correct(texture.correction, grid, noise, shape, inner, backend)
    return backend.download(noise)[:size].reshape(shape)[inner]


def _correct(
    correction: Correction,
    grid: DeviceArray,
    corrected: DeviceArray,
    shape: tuple[int, ...],
    box: Box,
    backend: Backend,
) -> None:
    """Correct the run of cells from a box's first to its last."""
    weights = correction.weights
    # The filter is symmetric, so the kernel takes the half of it that lies before its centre.
    offsets = flat_offsets(np.argwhere(weights) - len(weights) // 2, shape).astype(np.int32)
    half, factors = backend.upload(offsets[offsets < 0]), backend.upload(weights[weights != 0][offsets < 0])
    centre, table = int(weights.flat[weights.size // 2]), backend.upload(correction.codes)
    first, last = flat_offsets(np.array([(along.start, along.stop - 1) for along in box]).T, shape).tolist()
    backend.launch(
        correct_values.variant(),
        last + 1 - first,
        first,
        centre,
        len(half),
        half,
        factors,
        table,
        grid,
        corrected,
    )


def _signals_in(phase_grid: PhaseGrid, phases: int, window: Box) -> NDArray[np.int16]:
    """Return the phases' signals in a window that may reach beyond the sample. Only what it needs is read."""
    runs, picks = [], []
    for along, side in zip(window, phase_grid.phases.shape, strict=True):
        places = np.arange(along.start, along.stop) % (side if phase_grid.periodic else 2 * side)
        needed, pick = np.unique(np.minimum(places, 2 * side - 1 - places), return_inverse=True)
        parts = np.split(needed, 1 + np.flatnonzero(np.diff(needed) > 1))
        runs.append([slice(int(part[0]), int(part[-1]) + 1) for part in parts])
        picks.append(pick)

    def joined(box: Box) -> NDArray[np.uint8]:
        if len(box) == len(runs):
            return np.asarray(phase_grid.phases[box])
        return np.concatenate([joined((*box, run)) for run in runs[len(box)]], axis=len(box))

    signals = phase_signals(phases).take(joined(()))
    for axis, pick in enumerate(picks):
        if (np.diff(pick) != 1).any():
            signals = signals.take(pick, axis)
    return signals


def _coordinates(lattice: Sublattice, corner: Offsets, box: Box) -> list[Offsets]:
    """Return, along each axis, the coordinates of one corner's cells within a box."""
    return [
        np.arange(along.start + (offset - along.start) % lattice.step, along.stop, lattice.step)
        for offset, along in zip(corner, box, strict=True)
    ]


def _cells(coordinates: list[Offsets], step: int, window: Box, lanes: int = 1) -> tuple[int, StageCells]:
    """Return the number of items for the cells at these coordinates, and where those lie in the window."""
    counts, shape = [len(each) for each in coordinates], shape_in(window)
    if not all(counts):
        return 0, StageCells(0, 1, 1, 1, 0, 0, 0)
    first = np.array([each[0] - along.start for each, along in zip(coordinates, window, strict=True)])
    steps = flat_offsets(step * np.eye(3, dtype=np.int64), (1, *shape)[-3:])
    row_items = -(-counts[-1] // lanes) * lanes
    cells = StageCells(int(flat_offsets(first, shape)), counts[-2], counts[-1], row_items, *steps.tolist())
    return prod(counts[:-1]) * row_items, cells


def _fill_noise(
    noise: DeviceArray,
    phase_grid: PhaseGrid,
    coordinates: list[Offsets],
    step: int,
    window: Box,
    backend: Backend,
) -> None:
    items, cells = _cells(coordinates, step, window)
    if phase_grid.periodic:
        coordinates = [each % side for each, side in zip(coordinates, phase_grid.phases.shape, strict=True)]
    z, y, x = (backend.upload(each.astype(np.uint32)) for each in [np.zeros(1), *coordinates][-3:])
    backend.launch(white_noise.variant(), items, cells, z, y, x, phase_grid.seed, noise)


def _on_backend(stage: StageNetwork, shape: tuple[int, ...], backend: Backend) -> StageArrays:
    """Return a stage's arrays for a window of this shape, whose phases follow its codes."""
    values = flat_offsets(stage.value_taps, shape)
    phases = flat_offsets(stage.phase_taps, shape) + prod(shape)
    inputs = _padded(np.append(values, phases), INPUTS_AT_ONCE)
    noise_offsets = _padded(flat_offsets(stage.noise_taps, shape), 2)
    return StageArrays(
        pairs=len(inputs) // 2,
        inputs=backend.upload(inputs),
        first=backend.upload(packed(stage.first, INPUTS_AT_ONCE)),
        second=backend.upload(packed(stage.second)),
        third=backend.upload(packed(stage.third)),
        gain=int(stage.gain),
        noise_pairs=len(noise_offsets) // 2,
        noise_offsets=backend.upload(noise_offsets),
        noise_filter=backend.upload(packed(np.append(stage.noise_weights, 0).astype(np.int32)[:, None])),
        quantiles=backend.upload(stage.quantiles),
    )


def _padded(offsets: Offsets, multiple: int) -> NDArray[np.int32]:
    """Repeat the last offset up to a multiple. `packed` gives the repeats no weight."""
    return np.pad(offsets, (0, -len(offsets) % multiple), mode="edge").astype(np.int32)
