"""Draws a continuous sample's values box by box, in this process or on a worker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.choice import open_backend
from porosynth.cluster.journal import Journal
from porosynth.cluster.task import RunSettings
from porosynth.continuous.drawing import KERNELS, PhaseGrid
from porosynth.continuous.texture import Texture
from porosynth.continuous.values import KnownValues, draw_box
from porosynth.io.boxes import Box, tiles_in
from porosynth.progress import Progress, unwatched


class ValueWork(NamedTuple):
    """The values of any box of one sample follow from these."""

    texture: Texture
    phase_grid: PhaseGrid
    hard: KnownValues | None
    run: RunSettings


class LazyPhases:
    """This `Boxed` array computes the boxes of a Dask array in the thread that asks for them."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, box: Box) -> NDArray[np.uint8]:
        return np.asarray(self._array[box].compute(scheduler="synchronous"))


def values_in(work: ValueWork, box: Box, progress: Progress = unwatched) -> NDArray[Any]:
    """Return the sample's values in a box."""
    with open_backend(work.run.backend, KERNELS, threads=work.run.threads) as backend:
        return draw_box(work.texture, work.phase_grid, work.hard, box, backend, progress)


def store_values(shared: tuple[ValueWork, Journal, tuple[int, ...]], box: Box) -> None:
    """Write a tile of values in parts of at most the `shared` sides, unless the store has it already."""
    work, journal, sides = shared
    journal.check_shared()
    if journal.counts_of(box) is None:
        parts = ((part, values_in(work, part)) for part in tiles_in(box, sides))
        journal.write_receipt(box, journal.write_tile(box, parts))
