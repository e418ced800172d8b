"""Hard data: what known pixels say of their ancestors at each scale (docs/steering.md)."""

from functools import lru_cache
from math import log2
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import BIAS_BITS, RULED_OUT
from porosynth.hierarchy.maps import cells_of, paired

UNKNOWN = 255

# More scattered pixels than this, all of one phase, make a cell no less likely to be grey. The share of a
# cell that is known has this many steps.
_MOST_SCATTERED, _STEPS = 15, 64

# A grey cell must have an interface, so one too many costs more than one too few. The odds against grey
# are raised to these powers, for scattered pixels and for the others.
CAUTION, SLAB_CAUTION = 2.5, 1.35

# Halvings against a cell's being one phase, for each pixel (in 3D, row) of it that touches a known one of
# another, and for all of them. And against its being grey, if a whole side touches one phase. With these, a
# filled hole has as many interfaces along its rim as further in.
TOUCH, MOST_TOUCHES, AGREEING = 0.8, 12, 0.6

# Known pixels speak for the other pixels of a cell of this scale. A phase's part of them has this many steps.
SPEAKING_SCALE, PARTS = 2, 1 << 12

_BAND = 1 << 19


class HardData:
    """`pixels` has the number of a phase, or UNKNOWN."""

    def __init__(self, pixels: NDArray[np.uint8], phases: int) -> None:
        self.pixels, self._phases = pixels, phases
        self._counts: dict[int, NDArray[Any]] = {}
        self._parts: dict[int, NDArray[Any]] = {}

    def known(self, scale: int) -> NDArray[Any]:
        """Each cell's known pixels of each phase, as (phase, cells...), for a scale above 0."""
        return self._counted(scale)[: self._phases]

    def parts(self, scale: int) -> NDArray[Any]:
        """Each phase's PARTS of the known pixels in the cells of SPEAKING_SCALE, summed over this one's."""
        if scale not in self._parts:
            if scale > SPEAKING_SCALE:
                self._parts[scale] = _coarser(self.parts(scale - 1), np.int64)
            else:
                each, known = np.rint(PARTS / np.arange(256).clip(min=1)).astype(np.uint16), self.known(scale)
                self._parts[scale] = known * each[known.sum(axis=0, dtype=np.uint8)]
        return self._parts[scale]

    def biases(
        self, blocks: NDArray[np.uint32], scale: int, in_grey: NDArray[np.float64]
    ) -> NDArray[np.int16]:
        """As (block, cell, state). `in_grey` is each phase's share of the grey cells."""
        source, phases = self._counted(scale) if scale else self.pixels[None], self._phases
        index: Any = 0
        inside: Any = True
        for along, side in zip(cells_of(blocks), source.shape[1:], strict=True):
            index, inside = index * side + np.minimum(along, side - 1), inside & (along < side)
        index, inside = (each.reshape(1 << blocks.shape[1], -1).T.copy() for each in (index, inside))
        found = [each.take(index) for each in source]
        if not scale:
            self._counts.pop(1, None)  # The largest, which is not needed again.
            table = np.zeros((256, phases), np.int16)
            table[:phases] = RULED_OUT * (1 - np.eye(phases))
            return table.take(np.where(inside, found[0], UNKNOWN), axis=0)

        bits, (*found, scattered) = scale * blocks.shape[1], [each * inside for each in found]
        known, touching = sum(found[:phases]), sum(found[phases:], np.int32(0))
        table = _likelihoods(scale, blocks.shape[1], tuple(in_grey.tolist()))
        # Rounding down keeps the last step for a cell that is all known.
        steps = np.asarray(known, np.int64) * _STEPS >> bits
        rows = (steps * 2 + (known > scattered)) * (_MOST_SCATTERED + 1) + np.minimum(
            scattered, _MOST_SCATTERED
        )
        kinds = np.full(rows.shape, phases, np.uint8)
        for phase in range(phases):
            np.copyto(kinds, phase, where=found[phase] == known)
        biases: NDArray[np.int16] = table.reshape(-1, phases + 1).take(rows * (phases + 1) + kinds, axis=0)
        side = 1 << bits - scale
        touch = round(TOUCH * (1 << BIAS_BITS + scale) / side)
        for phase, own in enumerate(found[phases:]):
            against = np.minimum((touching - own) * touch, MOST_TOUCHES << BIAS_BITS)
            np.maximum(biases[..., phase], against.astype(np.int16), out=biases[..., phase])
        agree = (touching >= side) & (touching == np.maximum.reduce(found[phases:])) & (known == 0)
        biases[..., -1] += agree * np.int16(AGREEING * (1 << BIAS_BITS))
        return biases

    def _counted(self, scale: int) -> NDArray[Any]:
        """The known pixels of each phase, the unknown ones that touch each phase, and the scattered ones."""
        if scale not in self._counts:
            dtype = np.min_scalar_type(1 << scale * self.pixels.ndim)
            self._counts[scale] = _coarser(self._counted(scale - 1), dtype) if scale > 1 else self._finest()
        return self._counts[scale]

    def _finest(self) -> NDArray[np.uint8]:
        counts = np.empty((2 * self._phases + 1, *(-(-side // 2) for side in self.pixels.shape)), np.uint8)
        step = 2 * max(2, _BAND // self.pixels[0].size)
        for top in range(0, len(self.pixels), step):
            band, inner = (
                self.pixels[max(top - 2, 0) : top + step + 2],
                slice(min(top, 2), min(top, 2) + step),
            )
            known = np.array([band == phase for phase in range(self._phases)])
            near, given = np.zeros_like(known), (band != UNKNOWN)[None]
            scattered = given.copy()
            for before in ((slice(None),) * axis for axis in range(1, known.ndim)):
                near[*before, 1:] |= known[*before, :-1]
                near[*before, :-1] |= known[*before, 1:]
                # A pixel in the middle of five known ones is part of a region, a slice or a borehole.
                pairs = given[*before, 1:] & given[*before, :-1]
                scattered[*before, 2:-2] &= ~(pairs[*before, :-3] & pairs[*before, 3:])
            both = np.concatenate([known, near & ~given, scattered])[:, inner].view(np.uint8)
            counts[:, top // 2 : (top + step) // 2] = _coarser(both, np.uint8)
        return counts


def _coarser(counts: NDArray[Any], dtype: Any) -> NDArray[Any]:
    for axis in range(1, counts.ndim):
        counts = paired(counts, axis, dtype)
    return counts


@lru_cache(maxsize=8)
def _likelihoods(scale: int, axes: int, in_grey: tuple[float, ...]) -> NDArray[np.int16]:
    """A cell's biases, by what is known of it.

    The axes are its known share, whether any of that is not scattered, its scattered pixels, and the one
    phase that all its known pixels have, or several.

    If a grey cell has from 1 to N − 1 pixels of a phase with equal chances, n scattered ones are all that
    phase with a chance of (N − n) / (n + 1) / (N − 1). A slab of it has no interface about as often as it
    leaves out of the cell's mean width.
    """
    phases, side, pixels = len(in_grey), 1 << scale, 1 << scale * axes
    table = np.full((_STEPS + 1, 2, _MOST_SCATTERED + 1, phases + 1, phases + 1), RULED_OUT, np.int16)
    table[..., -1, -1] = 0
    for phase, share in enumerate(np.clip(in_grey, 0.02, 0.98)):
        numbers = np.minimum(np.arange(_MOST_SCATTERED + 1), pixels - 1).tolist()
        points = [(pixels - n) / (n + 1) / (pixels - 1) * (2 * share) ** min(n, 2) for n in numbers]
        slabs = [share * (1 - step / _STEPS) * side / (side - 1) / axes for step in range(_STEPS)]
        halvings = np.multiply.outer(
            [[0, -SLAB_CAUTION * log2(chance)] for chance in slabs], np.ones(len(points))
        )
        halvings = np.maximum(halvings, [-CAUTION * log2(min(1, chance)) for chance in points])
        table[..., phase, phase] = 0
        table[:-1, :, :, phase, -1] = np.rint(halvings * (1 << BIAS_BITS))
    table[0, 0, 0] = 0
    return table
