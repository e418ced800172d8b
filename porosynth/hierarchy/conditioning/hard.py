"""Turn known pixels into biases on their ancestors at each scale (docs/steering.md)."""

from collections.abc import Sequence
from functools import lru_cache, partial
from math import log2
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.levels import Excerpt, PyramidLevel
from porosynth.hierarchy.conditioning.maps import paired
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, RULED_OUT
from porosynth.hierarchy.kernels.data_biases import KNOWN_STEPS, HardTables
from porosynth.io.boxes import Boxed

UNKNOWN = 255

# A phase's part of the known pixels of a cell is counted in this many steps.
PARTS = 1 << 12


class KnownPixels:
    """Holds hard data and their pyramid of counts. `pixels` has the number of a phase, or UNKNOWN."""

    def __init__(self, pixels: Boxed, phases: int) -> None:
        self.pixels, self.phases = pixels, phases
        self._counts = [PyramidLevel.of(pixels, channels=False)]
        self._parts: list[PyramidLevel] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return KnownPixels, (self.pixels, self.phases)

    def known(self, scale: int) -> NDArray[Any]:
        """Return each cell's known pixels of each phase, as (phase, cells...), at a scale above 0."""
        return self._counted(scale).whole()[: self.phases]

    def parts(self, scale: int) -> NDArray[Any]:
        """Return how much of each phase the known pixels stand for in each cell of a scale.

        In a cell of REPRESENTED_SCALE that has known pixels, the phases split PARTS as those pixels do. A
        coarser cell has the sum over the cells in it.
        """
        if not self._parts:
            self._parts.append(
                self._counted(tuning.REPRESENTED_SCALE).coarser(partial(_parts, phases=self.phases), False)
            )
        while len(self._parts) <= scale - tuning.REPRESENTED_SCALE:
            self._parts.append(self._parts[-1].coarser(partial(_coarser, dtype=np.int64)))
        return self._parts[scale - tuning.REPRESENTED_SCALE].whole()

    def read(self, cells: Sequence[NDArray[Any]], scale: int) -> Excerpt:
        """Return what is known of a scale's cells at these places along each axis."""
        # Sampling only goes on to finer scales, and their regions need no coarser parts than this one.
        done = [*self._counts[1:], *self._parts]
        if scale:
            done = self._parts[max(1, scale + 1 - tuning.REPRESENTED_SCALE) :]
        for coarser in done:
            coarser.forget()
        level = self._counted(scale)
        found = level.excerpt([np.minimum(at, side - 1) for at, side in zip(cells, level.shape, strict=True)])
        return found._replace(inside=[at < side for at, side in zip(cells, level.shape, strict=True)])

    def _counted(self, scale: int) -> PyramidLevel:
        """Return a scale's counts of pixels.

        The channels are the known pixels of each phase, the unknown ones that touch each phase, and the known
        ones that are scattered.
        """
        if len(self._counts) == 1:
            self._counts.append(self._counts[0].coarser(partial(_finest, phases=self.phases), rim=1))
        while len(self._counts) <= scale:
            dtype = np.min_scalar_type(1 << len(self._counts) * len(self.pixels.shape))
            self._counts.append(self._counts[-1].coarser(partial(_coarser, dtype=dtype)))
        return self._counts[scale]


def hard_tables(
    scale: int, axes: int, in_grey: NDArray[np.float64], looks_ahead: bool, backend: Backend
) -> HardTables:
    """Return what known pixels mean at a scale, where `in_grey` is each phase's fraction of the grey cells.

    A network that draws cell by cell `looks_ahead`, or it would learn of a known cell only on reaching it.
    """
    likelihoods = _likelihoods(scale, axes, tuple(in_grey.tolist())) if scale else np.zeros(1, np.int16)
    side = 1 << scale * (axes - 1)
    contact = round(tuning.CONTACT_BIAS * (1 << BIAS_BITS + scale) / side)
    foresight = tuning.FORESIGHT << BIAS_BITS if looks_ahead else 0
    return HardTables(scale, backend.upload(likelihoods), contact, foresight)


def _finest(pixels: NDArray[np.uint8], phases: int) -> NDArray[np.uint8]:
    """Return the counts of `KnownPixels._counted` for scale 1."""
    pixels = pixels[0]
    found = np.zeros((2 * phases + 1, *pixels.shape), np.bool_)
    known, near, scattered, given = found[:phases], found[phases:-1], found[-1], pixels != UNKNOWN
    for phase in range(phases):
        np.equal(pixels, phase, out=known[phase])
    scattered[:] = given
    for before in ((slice(None),) * axis for axis in range(pixels.ndim)):
        near[:, *before, 1:] |= known[:, *before, :-1]
        near[:, *before, :-1] |= known[:, *before, 1:]
        # A pixel in the middle of five known ones is part of a region, a slice or a borehole.
        pairs = given[*before, 1:] & given[*before, :-1]
        scattered[*before, 2:-2] &= ~(pairs[*before, :-3] & pairs[*before, 3:])
    near &= ~given
    return _coarser(found.view(np.uint8), np.uint8)


def _parts(counts: NDArray[np.uint8], phases: int) -> NDArray[np.uint16]:
    """Split PARTS among the phases of each cell, in proportion to its known pixels."""
    each, known = np.rint(PARTS / np.arange(256).clip(min=1)).astype(np.uint16), counts[:phases]
    return np.asarray(known * each.take(known.sum(axis=0, dtype=np.uint8)))


def _coarser(counts: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """Return the sums of the counts over each parent's children."""
    for axis in range(1, counts.ndim):
        counts = paired(counts, axis, dtype)
    return counts


@lru_cache(maxsize=8)
def _likelihoods(scale: int, axes: int, in_grey: tuple[float, ...]) -> NDArray[np.int16]:
    """Return a table of a cell's biases, by what is known of it.

    The axes are its known fraction, whether any of that is contiguous, its scattered pixels, and the one
    phase that all its known pixels have, or several.

    If a grey cell has from 1 to N − 1 pixels of a phase with equal chances, n scattered ones are all that
    phase with a chance of (N − n) / (n + 1) / (N − 1). A slab of it has no interface about as often as it
    leaves out of the cell's mean width.
    """
    phases, side, pixels = len(in_grey), 1 << scale, 1 << scale * axes
    table = np.full(
        (KNOWN_STEPS + 1, 2, tuning.MOST_SCATTERED + 1, phases + 1, phases + 1), RULED_OUT, np.int16
    )
    table[..., -1, -1] = 0
    for phase, proportion in enumerate(np.clip(in_grey, 0.02, 0.98)):
        numbers = np.minimum(np.arange(tuning.MOST_SCATTERED + 1), pixels - 1).tolist()
        points = [(pixels - n) / (n + 1) / (pixels - 1) * (2 * proportion) ** min(n, 2) for n in numbers]
        slabs = [
            proportion * (1 - step / KNOWN_STEPS) * side / (side - 1) / axes for step in range(KNOWN_STEPS)
        ]
        energies = np.multiply.outer(
            [[0, -tuning.SLAB_CAUTION * log2(chance)] for chance in slabs], np.ones(len(points))
        )
        energies = np.maximum(
            energies, [-tuning.SCATTERED_CAUTION * log2(min(1, chance)) for chance in points]
        )
        table[..., phase, phase] = 0
        table[:-1, :, :, phase, -1] = np.rint(energies * (1 << BIAS_BITS))
    table[0, 0, 0] = 0
    return table
