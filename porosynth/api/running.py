"""``run``."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

from porosynth._version import __version__
from porosynth.api.jobs import run_job
from porosynth.api.resources import seed_or_fresh
from porosynth.api.simulating import backend_for
from porosynth.backends.base import Backend
from porosynth.io.files import PathLike
from porosynth.io.plots import check_plot
from porosynth.mrf.control import temperature_at
from porosynth.mrf.convergence import Trace, plot_convergence
from porosynth.mrf.factors import NO_JOINT, is_symmetric
from porosynth.mrf.field import Floats, potentials_of
from porosynth.mrf.manual.messages import Level, Say, backends_as_quiet_as, messages
from porosynth.mrf.manual.model import ModelFile, read_model
from porosynth.mrf.simulation import Simulation, State

# A controlled fraction that ends further than this from its target earns a warning.
_FRACTION_MISS = 0.05


def run(
    model: PathLike,
    *,
    output: PathLike | None = None,
    seed: int | None = None,
    plot: PathLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Run a ``.toml`` job (docs/jobs.md), or an XML model file of the NR manual (docs/model-files.md).

    Parameters
    ----------
    model : path
    output : path, optional
        A folder that takes the place of the file's ``<topdir>/<prefix>``, or takes all of a job's outputs.
    seed : int, optional
        Takes the place of the file's seed.
    plot : path, optional
        Where to draw the convergence, or a job's scales, as PNG, SVG or PDF.
    backend, threads, progress
        As for `sample`.

    Returns
    -------
    list of Path
        The result of each realization, or the output of each of a job's steps.

    Raises
    ------
    PorosynthError
        Before anything is written, with all the faults of the model file and its potential file.
    """
    if Path(model).suffix.lower() == ".toml":
        flags = {"seed": seed, "plot": plot and Path(plot), "backend": None if backend == "auto" else backend}
        given = {name: value for name, value in (flags | {"threads": threads}).items() if value is not None}
        return run_job(model, output, given, progress or (lambda share: None))
    file = read_model(model)
    seed = seed_or_fresh(file.seed if seed is None else seed)
    file = file if output is None else replace(file, outputs=replace(file.outputs, folder=Path(output)))
    settings, outputs = file.settings, file.outputs
    traces = [] if plot is None else [Trace(settings)]
    simulation = Simulation(potentials_of(file.field), file.shape, settings, file.hard)
    with backends_as_quiet_as(outputs.screen_level), backend_for(simulation, backend, threads) as engine:
        cells, iterations = prod(file.shape), settings.last_iteration
        outputs.prepare(file.inputs, realizations=file.realizations, iterations=iterations, cells=cells)
        if plot is not None:
            check_plot(plot, file.inputs)
        with messages(outputs) as say:
            shown = progress if outputs.screen_level >= Level.INFO else None
            job = _Job(file, simulation, seed, engine, say, shown or (lambda share: None))
            job.introduce()
            results = []
            for realization in range(file.realizations):
                traces += [Trace(settings)] if traces and realization else []
                results.append(job.realize(realization, traces[-1] if traces else None))
            if plot is not None:
                plot_convergence(plot, traces, file.names)
                say(Level.INFO, f"Wrote {plot}.")
    return results


@dataclass(frozen=True)
class _Job:
    file: ModelFile
    simulation: Simulation
    seed: int
    backend: Backend
    say: Say
    progress: Callable[[float], None]

    def introduce(self) -> None:
        file, settings, terms, say = self.file, self.file.settings, self.simulation.terms, self.say
        how = "sequentially" if settings.sequential else f"for {settings.iterations:,} iterations"
        say(Level.INFO, f"porosynth {__version__} runs {file.inputs[0]}{': ' * bool(file.title)}{file.title}")
        say(
            Level.INFO,
            f"Simulating {len(file.names)} facies on {' x '.join(map(str, file.shape[::-1]))} cells {how}, "
            f"with seed {self.seed} on the {self.backend.name} backend ({self.backend.describe()}).",
        )
        say(Level.DETAIL, f"The target fractions are {self._named(settings.fractions)}.")
        say(Level.DEBUG, f"A cell reads {len(terms.lags)} neighbours into {len(terms.terms)} terms.")
        if not settings.sequential:
            say(Level.DEBUG, f"A sweep has {len(self.simulation.lattice.colours())} colours.")
            if not is_symmetric(potentials_of(file.field), file.shape, periodic=settings.periodic):
                say(Level.WARNING, NO_JOINT)

    def realize(self, realization: int, trace: Trace | None) -> Path:
        file, settings, outputs, say = self.file, self.file.settings, self.file.outputs, self.say
        fractions, started = settings.fractions, time.perf_counter()

        def observe(iteration: int, state: State) -> None:
            nonlocal fractions
            if iteration % outputs.measure_every == 0 or iteration == settings.last_iteration:
                measure(iteration, fractions := state.fractions())
                temperature = temperature_at(settings.annealing, iteration - 1)
                say(
                    Level.DETAIL,
                    f"Iteration {iteration}, at temperature {temperature:.4g}: {self._named(fractions)}.",
                )
            if iteration % outputs.snapshot_every == 0:
                path = outputs.write_grid(outputs.snapshots, state.grid(), realization, iteration)
                say(Level.DEBUG, f"Wrote {path}.")
            if trace:
                trace.observe(iteration, state)

        with outputs.measurement_log(file.names, realization) as measure:
            grid = self.simulation.run(
                seed=self.seed,
                realization=realization,
                backend=self.backend,
                observe=observe,
                progress=lambda share: self.progress((realization + share) / file.realizations),
            )
        path = outputs.write_grid(outputs.result, grid, realization)
        say(
            Level.INFO, f"Wrote {path} after {time.perf_counter() - started:.1f} s: {self._named(fractions)}."
        )
        if settings.fraction_control and (miss := abs(fractions - settings.fractions).max()) > _FRACTION_MISS:
            say(
                Level.WARNING,
                f"A fraction is {miss:.2f} from its target. More iterations or a larger grid may help.",
            )
        return path

    def _named(self, fractions: Floats) -> str:
        return ", ".join(
            f"{name} {share:.4f}" for name, share in zip(self.file.names, fractions, strict=True)
        )
