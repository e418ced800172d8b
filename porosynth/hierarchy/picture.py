"""Draw the scales of one sample, after figures 4.5, 5.1 and 5.2 of Campaigne 2012."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.hierarchy.anneal.controller import HistogramController
from porosynth.hierarchy.anneal.subdomain import Subdomain
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.model.hierarchy import EPSILON
from porosynth.io.files import PathLike
from porosynth.io.plots import phase_colours, saved_figure

_SHOWN_PIXELS, _COLUMNS = 512, 4
_GREY = (140, 140, 140)


@dataclass
class ScaleRecord:
    """Holds a corner of one scale, its fraction of free cells, and its energy after each sweep."""

    cells: NDArray[np.uint8]
    free_fraction: float
    energies: list[float] = field(default_factory=list)


def histogram_energy(found: NDArray[np.float64], wanted: NDArray[np.float64]) -> float:
    """Return the distance between two histograms that each sum to 1 (Campaigne 2012, Eq. 4.4)."""
    return float(((found - wanted) ** 2 / (np.sqrt(wanted) + EPSILON)).sum())


class Recorder:
    """Keeps the same corner of each scale, coarsest first, while a sample is made.

    Of a volume it keeps the first slice. Of a replayed scale it sees the pilot's first window.
    """

    def __init__(self, shape: Shape, scales: int, backend: Backend) -> None:
        self.scales: dict[int, ScaleRecord] = {}
        self._backend, self._phases = backend, 0
        self._corner = np.minimum(shape[-2:], max(_SHOWN_PIXELS, 4 << scales))

    def watch(self, subdomain: Subdomain, controller: HistogramController) -> None:
        """Record the state after one sweep. Pass this method to `synthesise` as its `watch`."""
        grid = subdomain.grid
        free_blocks = sum(len(each) for region in subdomain.blocks for each in region.free)
        rows, columns = np.minimum(-(-self._corner // (2 << grid.scale)), subdomain.counted[-2:])
        corner = self._backend.download(grid.blocks[: rows if grid.layout.axes == 2 else 1])
        cells = grid.layout.unpack(corner[..., :rows, :columns]).reshape(-1, 2 * rows, 2 * columns)[0]
        free = free_blocks / prod(grid.blocks.shape)
        self._phases = grid.layout.phases
        scale = self.scales.setdefault(grid.scale, ScaleRecord(cells, free))
        scale.cells = cells
        scale.energies.append(histogram_energy(*controller.pattern_frequencies()))

    def draw(self, path: PathLike, drafted: tuple[int, ...]) -> None:
        """Save the picture. The titles mark the `drafted` scales."""
        rows = -(-len(self.scales) // _COLUMNS)
        colours = np.array([*phase_colours(self._phases), _GREY], np.uint8)
        with saved_figure(path, (11, 2.9 * rows + 3)) as figure:
            above, below = figure.subfigures(2, height_ratios=(2.9 * rows, 3))
            axes: Any = above.subplots(rows, _COLUMNS).ravel()
            bars, energies = below.subplots(1, 2, width_ratios=(1, 2))
            for axis in axes:
                axis.axis("off")
            done = 0
            for axis, (number, scale) in zip(axes, self.scales.items(), strict=False):
                axis.imshow(colours[scale.cells], interpolation="none")
                title = f"scale {number}, drafted" if number in drafted else f"scale {number}"
                axis.set(title=title, xticks=[], yticks=[])
                axis.axis("on")
                sweeps = done + 1 + np.arange(len(scale.energies))
                energies.plot(
                    sweeps, np.maximum(scale.energies, 1e-12), ".-", label=str(number), markersize=3
                )
                done = sweeps[-1]
            bars.bar(list(self.scales), [scale.free_fraction for scale in self.scales.values()], color="grey")
            bars.set(xlabel="scale", ylabel="fraction of free cells", xticks=list(self.scales))
            bars.invert_xaxis()
            energies.set(xlabel="sweep", ylabel="energy of Eq. 4.4", yscale="log")
            energies.yaxis.set_major_formatter("{x:g}")
            energies.yaxis.set_minor_formatter("")
            energies.legend(title="scale", loc="center left", bbox_to_anchor=(1, 0.5))
