"""Lay the training images out as one array of codes and phases, and draw examples from it."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.continuous import tuning
from porosynth.continuous.fitting import Floats
from porosynth.continuous.kernels import HALF_CODES
from porosynth.continuous.lattices import Offsets, flat_offsets
from porosynth.continuous.texture import ValueTable, phase_signals
from porosynth.io.regions import filled
from porosynth.parts import equal_parts

_CANDIDATES = 4096


class GreyImage(NamedTuple):
    """A training image has values and phase numbers, which count where they are `known`."""

    values: NDArray[Any]
    phases: NDArray[np.uint8]
    known: NDArray[np.bool_]


def value_table(images: Sequence[GreyImage]) -> ValueTable:
    """Return the images' values with their codes, or as many as have codes of their own.

    Codes are nearly linear in the values. Far tails are compressed, or they would take most of the codes.
    """
    pixels = np.concatenate([image.values[image.known] for image in images])
    values = np.unique(pixels)
    low, middle, high = np.quantile(pixels[:: 1 + len(pixels) // 10**6].astype(np.float64), (0.1, 0.5, 0.9))
    spread = high - low or float(values[-1]) - float(values[0])
    curve = np.arcsinh((values.astype(np.float64) - middle) / (tuning.LINEAR_RANGES * spread))
    codes = np.rint((curve - curve[0]) / np.ptp(curve) * (2 * HALF_CODES - 1)) - HALF_CODES
    distinct, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    return ValueTable(values[firsts + counts // 2], distinct.astype(np.int16))


def thinned_to_limit(images: Sequence[GreyImage]) -> list[GreyImage]:
    """Return the images or, if they are large, pieces from all over them. Each has known pixels."""
    total = sum(image.values.size for image in images)
    if total > tuning.MOST_PIXELS:
        pieces = []
        for image in images:
            counts = [max(1, side // tuning.PIECE_SIDE[image.values.ndim]) for side in image.values.shape]
            pieces += [
                GreyImage(*each) for each in zip(*(equal_parts(a, counts) for a in image), strict=True)
            ]
        pieces = [piece for piece in pieces if piece.known.any()]
        order = np.random.default_rng(0).permutation(len(pieces))
        sizes = np.array([pieces[k].values.size for k in order])
        images = [pieces[k] for k in order[sizes.cumsum() - sizes < tuning.MOST_PIXELS]]
    return [image for image in images if image.known.any()]


class Sheet:
    """A sheet holds all the training images along its first axis, each in a margin of unknown pixels.

    An unknown pixel repeats the nearest known one. It is never a target, and seldom an input.
    """

    def __init__(self, images: Sequence[GreyImage], table: ValueTable, phases: int, margin: int) -> None:
        widest = np.max([image.values.shape for image in images], axis=0)
        planes, known = [], []
        for image in images:
            spare = [0, *(widest - image.values.shape)[1:]]
            padding = [(margin, margin + more) for more in spare]
            values, numbers = (filled(each, image.known) for each in (image.values, image.phases))
            both = np.stack([table.encoded(values), phase_signals(phases)[numbers]])
            planes.append(np.pad(both, [(0, 0), *padding], mode="edge"))
            known.append(np.pad(image.known, padding))
        self.shape: tuple[int, ...] = np.concatenate(known).shape
        self._planes, self.known = np.concatenate(planes, axis=1).ravel(), np.concatenate(known).ravel()
        self.places = np.flatnonzero(self.known)
        self._table = table

    def inputs(self, places: Offsets, value_taps: Offsets, phase_taps: Offsets) -> NDArray[np.int16]:
        """Return a row of the network's inputs for each place."""
        phase_offsets = flat_offsets(phase_taps, self.shape) + prod(self.shape)
        return self._planes.take(
            places[:, None] + np.append(flat_offsets(value_taps, self.shape), phase_offsets)
        )

    def targets(self, places: Offsets, random: np.random.Generator) -> Floats:
        """Return the codes at these places, with their rounding undone at random, as a density needs."""
        return self._table.unrounded(self._planes[places], random).astype(np.float32)

    def well_known(self, taps: Offsets, random: np.random.Generator) -> Offsets:
        """Return the known places that have no more unknown pixels at these offsets than is usual."""
        known = self.known.view(np.uint8)
        first, last = self.places[0], self.places[-1] + 1
        counts = np.zeros(last - first, np.uint8)
        for offset in flat_offsets(taps, self.shape):
            counts += known[first + offset : last + offset]
        counts = counts[self.places - first]
        return np.asarray(self.places[counts >= np.median(random.choice(counts, _CANDIDATES))])
