"""Turn a map of probabilities into biases, and into targets for control windows (docs/steering.md)."""

from copy import copy
from functools import lru_cache
from math import log2
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.maps import FULL, Map
from porosynth.hierarchy.kernels.blocks import BIAS_BITS
from porosynth.hierarchy.kernels.data_biases import UNCERTAIN, SoftTables
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.io.boxes import Boxed

_IMPURITIES = tuple(1 - purity / FULL for purity in range(FULL + 1))


class SoftData:
    """Holds a map with a channel for each phase, or only for the `pore` phase.

    In that case the other phases divide the rest as they do in the model. `control_window` is the size, in
    pixels, of the boxes whose means are held to the map.
    """

    def __init__(self, chances: Map, pore: int, finest: Histogram) -> None:
        self.map, fractions = chances, finest.cells / finest.cells.sum()
        channels = chances.values.shape[0]
        # `_parts` has what each value of each channel adds to each phase's probability.
        proportions = np.arange(FULL + 1)[:, None] / FULL
        own = np.eye(len(fractions))
        self._parts = own[:, None] * proportions
        if channels == 1:
            others = (1 - own[pore]) * fractions / (1 - fractions[pore])
            self._parts = (own[pore] * proportions + others * (1 - proportions))[None]

        window, counts = next(
            each for each in finest.by_window() if each[0].digits[pore] or len(fractions) == 2
        )
        # The mean chord follows from how often a window's centre differs from its neighbours along x and y.
        cells = window.cells_of(np.arange(window.patterns))
        crossings = sum(int(counts @ (cells[:, 4] != cells[:, k])) for k in (5, 7)) / 2 / int(counts.sum())
        chord = 2 * min(fractions[pore], 1 - fractions[pore]) / max(crossings, 1e-6)
        some = chances.values[pore if channels > 1 else 0, ...].ravel()
        some = some[:: 1 + len(some) // 1_000_003].astype(np.int64)
        mean, square = (int(each.sum()) / len(some) for each in (some, some * some))
        is_sharp = square - mean * mean >= tuning.SHARP_VARIANCE * mean * (FULL - mean)
        self._is_measured = is_sharp and min(chances.factors) > 1
        self.control_window = tuple(
            max(
                tuning.SMALLEST_WINDOW,
                side
                if is_sharp or side >= tuning.WIDE_CHORDS * chord
                else round(tuning.LOOSE_CHORDS * chord),
            )
            for side in chances.factors
        )
        self.chords_per_window = min(self.control_window) / chord

    def fractions(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Return the phases' probabilities, along a last axis, from the channels' values along the first."""
        return np.asarray(
            sum(
                part[0] + (part[-1] - part[0]) * (each[..., None] / FULL)
                for part, each in zip(self._parts, values, strict=True)
            )
        )

    def with_values(self, values: Boxed) -> "SoftData":
        """Return the same data with the map's values held elsewhere, such as in a store."""
        other = copy(self)
        other.map = self.map.with_values(values)
        return other

    def tables(self, scale: int, prior: NDArray[np.float64], backend: Backend) -> SoftTables:
        """Return each state's log2 odds against the `prior`, for each of the map's values.

        Grey is as likely as two pixels are to differ in phase.
        """
        # A cell as large as a measured one is all one phase only if that is.
        power = tuning.SOFT_POWER
        if self._is_measured:
            power += tuning.MEASURED_POWER * min(1, (1 << scale) / min(self.map.factors))
        parts = self._parts
        phases, certain = np.zeros(parts.shape, np.int16), np.full(parts.shape[:2], UNCERTAIN, np.uint8)
        for channel, phase in np.argwhere(parts.any(axis=1)):
            offset = (1 if self._is_measured else power) * log2(prior[phase] + tuning.LEAST_PROBABILITY)
            phases[channel, :, phase] = _energies(tuple(parts[channel, :, phase]), power, offset)
            certain[channel, parts[channel, :, phase] == 1] = phase
        purities = np.array([np.rint(sum(each.T * each.T) * FULL) for each in parts], np.uint16)
        offset = tuning.SOFT_POWER * log2(1 - sum((prior * prior).tolist()) + tuning.LEAST_PROBABILITY)
        grey = _energies(_IMPURITIES, tuning.SOFT_POWER, offset)
        upload = backend.upload
        return SoftTables(len(parts), upload(phases), upload(purities), upload(certain), upload(grey))


@lru_cache(maxsize=64)
def _energies(chances: tuple[float, ...], power: float, offset: float) -> NDArray[np.int16]:
    """Return the bias for each chance: `offset` less `power` times its log2."""
    return np.array(
        [
            round((offset - power * log2(each + tuning.LEAST_PROBABILITY)) * (1 << BIAS_BITS))
            for each in chances
        ],
        np.int16,
    )
