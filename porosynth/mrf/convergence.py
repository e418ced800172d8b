"""Records how a chain settles, and draws it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.plots import saved_figure
from porosynth.mrf.control import temperature_at
from porosynth.mrf.simulation import Settings, State

_MOST_POINTS = 250
_MOST_NAMED = 12


class Trace:
    """One realization's measurements, at evenly spaced iterations."""

    def __init__(self, settings: Settings) -> None:
        if settings.sequential:
            raise PorosynthError("a sequential simulation has one iteration, and so no convergence to plot.")
        self.settings, self._every = settings, -(-settings.iterations // _MOST_POINTS)
        self.rows: list[list[float]] = []

    def observe(self, iteration: int, state: State) -> None:
        if iteration % self._every == 0 or iteration in (1, self.settings.iterations):
            temperature = temperature_at(self.settings.annealing, iteration - 1)
            self.rows.append([iteration, temperature, _agreement(state.grid()), *state.fractions()])


def plot_convergence(path: PathLike, traces: Sequence[Trace], names: Sequence[str]) -> None:
    settings = traces[0].settings
    annealed = temperature_at(settings.annealing, 0) != 1
    with saved_figure(path, (8, 5 + 2 * annealed)) as figure:
        axes = figure.subplots(2 + annealed, sharex=True)
        for trace in traces:
            iterations, temperatures, agreement, *fractions = np.array(trace.rows).T
            lines = [axes[0].plot(iterations, f, color=f"C{k % 10}")[0] for k, f in enumerate(fractions)]
            axes[1].plot(iterations, agreement, color="black", alpha=1 / len(traces) ** 0.5)
        for k, target in enumerate(settings.fractions if settings.fraction_control else ()):
            axes[0].axhline(target, color=f"C{k % 10}", linestyle=":")
        if len(names) <= _MOST_NAMED:
            axes[0].legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1))
        axes[0].set_ylabel("fraction")
        axes[1].set_ylabel("adjacent cells that agree")
        if annealed:
            axes[2].plot(iterations, temperatures, color="black")
            axes[2].set_ylabel("temperature")
        axes[-1].set_xlabel("iteration")


def _agreement(grid: NDArray[np.uint8]) -> float:
    turned = [np.moveaxis(grid, axis, 0) for axis in range(3)]
    pairs = sum(cells[1:].size for cells in turned)
    return float(sum(np.count_nonzero(cells[1:] == cells[:-1]) for cells in turned) / max(pairs, 1))
