"""Record how a Markov chain converges, and plot it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.plots import saved_figure
from porosynth.mrf.control import temperature_at
from porosynth.mrf.simulation import Settings, State

_MAX_POINTS = 250
_MAX_LEGEND_ENTRIES = 12


class Trace:
    """A trace holds one realization's measurements, taken at evenly spaced iterations."""

    def __init__(self, settings: Settings) -> None:
        if settings.sequential:
            raise PorosynthError("a sequential simulation has one iteration, and so no convergence to plot.")
        self.settings, self._every = settings, -(-settings.iterations // _MAX_POINTS)
        self.rows: list[list[float]] = []

    def observe(self, iteration: int, state: State) -> None:
        """Record the temperature, the neighbours' agreement and the fractions, if a measurement is due."""
        if iteration % self._every == 0 or iteration in (1, self.settings.iterations):
            temperature = temperature_at(self.settings.annealing, iteration - 1)
            self.rows.append([iteration, temperature, _agreement(state.grid()), *state.fractions()])


def plot_convergence(path: PathLike, traces: Sequence[Trace], names: Sequence[str]) -> None:
    """Plot the traces' fractions and agreement, and the temperature if the run was annealed."""
    settings = traces[0].settings
    annealed = temperature_at(settings.annealing, 0) != 1
    with saved_figure(path, (8, 7 if annealed else 5)) as figure:
        axes = figure.subplots(3 if annealed else 2, sharex=True)
        for trace in traces:
            iterations, temperatures, agreement, *fractions = np.array(trace.rows).T
            lines = [axes[0].plot(iterations, f, color=f"C{k % 10}")[0] for k, f in enumerate(fractions)]
            axes[1].plot(iterations, agreement, color="black", alpha=1 / len(traces) ** 0.5)
        if settings.fraction_control:
            for k, target in enumerate(settings.fractions):
                axes[0].axhline(target, color=f"C{k % 10}", linestyle=":")
        if len(names) <= _MAX_LEGEND_ENTRIES:
            axes[0].legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1))
        axes[0].set_ylabel("fraction")
        axes[1].set_ylabel("adjacent cells that agree")
        if annealed:
            axes[2].plot(iterations, temperatures, color="black")
            axes[2].set_ylabel("temperature")
        axes[-1].set_xlabel("iteration")


def _agreement(grid: NDArray[np.uint8]) -> float:
    """Return the fraction of adjacent pairs of cells that hold the same facies."""
    views = [np.moveaxis(grid, axis, 0) for axis in range(3)]
    pairs = sum(cells[1:].size for cells in views)
    return float(sum(np.count_nonzero(cells[1:] == cells[:-1]) for cells in views) / max(pairs, 1))
