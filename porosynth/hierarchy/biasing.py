"""The free blocks of one zone, and what each adds to the zone's table."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.hierarchy.correlations import Coupling, content_weights, contents, is_worth_coupling
from porosynth.hierarchy.grid import Grid
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, LARGEST_BIAS, RULED_OUT
from porosynth.hierarchy.kernels.draft import draws_whole_blocks
from porosynth.hierarchy.tiles import Tiles
from porosynth.hierarchy.zones import Brief, Zone

_AT_ONCE = 1 << 15

# Halvings against a phase for each later cell of the block that cannot have it.
FORESIGHT = 2


class Biasing:
    """Data bias the blocks. Where there are none to say what lies far off, the model's correlations do."""

    def __init__(
        self,
        brief: Brief,
        zone: Zone,
        grid: Grid,
        free: list[DeviceArray],
        tiles: Tiles | None,
        backend: Backend,
    ) -> None:
        self.free, self._tiles, self._own, self._coupling = free, tiles, None, None
        if brief.hard or tiles:
            self._own = [backend.upload(_of_data(brief, zone, grid, backend.download(each))) for each in free]
        if (
            zone.histogram.correlations is not None
            and is_worth_coupling(zone.histogram)
            and not (brief.has_maps or tiles)
        ):
            weights = content_weights(zone.histogram, zone.fractions)
            self._coupling = Coupling(
                grid, zone.histogram.correlations, weights, brief.counted(grid.scale), backend
            )
        blocks = max(1, *map(len, free)) if tiles or self._coupling else 1
        self._biases = backend.zeros((blocks, len(free), grid.layout.states), np.int16)

    def measure(self, sweep: int, sweeps: int) -> None:
        """Before each sweep, counted from 1, that has cells to judge."""
        if self._coupling:
            self._coupling.measure(sweeps)
        if self._tiles:
            self._tiles.measure(sweep)

    def arguments(self, colour: int) -> dict[str, Any]:
        """A colour's blocks and their biases as they are now, for a kernel."""
        free, biases = self.free[colour], self._biases
        if self._coupling:
            self._coupling.bias(free, biases)
        elif self._own and self._tiles:
            self._tiles.bias(free, self._own[colour], biases)
        elif self._own:
            biases = self._own[colour]
        return {"free": free, "biases": biases, "biased": bool(self._own or self._coupling)}


def _of_data(brief: Brief, zone: Zone, grid: Grid, blocks: NDArray[np.uint32]) -> NDArray[np.int16]:
    holds = contents(zone.histogram, zone.fractions)
    biases = np.zeros((len(blocks), len(grid.layout.children), grid.layout.states), np.int16)
    for part in (slice(start, start + _AT_ONCE) for start in range(0, len(blocks), _AT_ONCE)):
        if brief.soft:
            biases[part] = brief.soft.biases(blocks[part], grid.scale, brief.padded, zone.fractions)
        if brief.hard:
            known = brief.hard.biases(blocks[part], grid.scale, holds[:, -1])
            if zone.drafts and not draws_whole_blocks(grid.layout):
                _look_ahead(known, grid.layout.phases)
            biases[part] = _joined(known, biases[part]) if brief.soft else known
    return biases


def _joined(hard: NDArray[np.int16], soft: NDArray[np.int16]) -> NDArray[np.int16]:
    """Where the two leave a cell no state, the hard data hold."""
    total: NDArray[np.int16] = np.minimum(hard.astype(np.int32) + soft, LARGEST_BIAS).astype(np.int16)
    ruled_out = (hard == RULED_OUT) | (soft == RULED_OUT)
    np.copyto(total, RULED_OUT, where=ruled_out)
    clashes = reduce(np.logical_and, np.moveaxis(ruled_out, -1, 0))
    total[clashes] = hard[clashes]
    return total


def _look_ahead(biases: NDArray[np.int16], phases: int) -> None:
    """A draft that draws cell by cell would else learn of a known cell only when it comes to it."""
    ruled_out = biases[..., :phases] == RULED_OUT
    later = ruled_out[:, ::-1].cumsum(axis=1, dtype=np.int16)[:, ::-1]
    biases[..., :phases] += ~ruled_out * np.minimum(later, 3) * np.int16(FORESIGHT * (1 << BIAS_BITS))
