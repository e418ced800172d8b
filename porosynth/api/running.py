"""``run``."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

from porosynth._version import __version__
from porosynth.api.resources import seed_or_fresh
from porosynth.api.simulating import backend_for, run_settings
from porosynth.backends.base import Backend
from porosynth.io.checkpoints import Checkpoints, checkpoint_for
from porosynth.io.files import PathLike
from porosynth.io.plots import check_plot
from porosynth.mrf.control import temperature_at
from porosynth.mrf.convergence import Trace, plot_convergence
from porosynth.mrf.factors import NO_JOINT, is_symmetric
from porosynth.mrf.field import Floats, potentials_of
from porosynth.mrf.manual.messages import Level, Say, backends_as_quiet_as, messages
from porosynth.mrf.manual.model import ModelFile, read_model
from porosynth.mrf.observed import occurrences
from porosynth.mrf.simulation import Simulation, State
from porosynth.progress import Progress, unwatched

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
        from porosynth.api.jobs import run_job  # It loads every command.

        flags = {"seed": seed, "plot": plot and Path(plot), "backend": None if backend == "auto" else backend}
        given = {name: value for name, value in (flags | {"threads": threads}).items() if value is not None}
        return run_job(model, output, given, progress or (lambda share: None))
    file = read_model(model)
    file = file if output is None else replace(file, outputs=replace(file.outputs, folder=Path(output)))
    settings, outputs = file.settings, file.outputs
    checkpoints = Checkpoints(checkpoint_for(outputs.path(outputs.result)))
    seed = file.seed if seed is None else seed
    seed = seed_or_fresh(checkpoints.settings.get("seed") if seed is None else seed)
    traces = [] if plot is None else [Trace(settings)]
    simulation = Simulation(potentials_of(file.field), file.shape, settings, file.hard)
    checkpoints.begin(run_settings(simulation, seed) | {"measurements": outputs.measure_every})
    first, rows = int(checkpoints.found.get("realization", 0)), checkpoints.found.get("trace", [])
    with backends_as_quiet_as(outputs.screen_level), backend_for(simulation, backend, threads) as engine:
        cells, iterations = prod(file.shape), settings.last_iteration
        outputs.prepare(file.inputs, realizations=file.realizations, iterations=iterations, cells=cells)
        if plot is not None:
            check_plot(plot, file.inputs)
        with messages(outputs, bool(checkpoints.found)) as say:
            shown = progress if outputs.screen_level >= Level.INFO else None
            job = _Job(file, simulation, seed, engine, say, shown or unwatched, checkpoints)
            job.introduce()
            traces = [Trace(settings) for _ in range(file.realizations)] if traces else []
            for number, *row in rows if traces else ():
                traces[min(int(number), len(traces) - 1)].rows.append(row)
            for realization in range(first, file.realizations):
                job.realize(realization, traces)
            checkpoints.remove()
            if plot is not None:
                plot_convergence(plot, [each for each in traces if each.rows] or traces, file.names)
                say(Level.INFO, f"Wrote {plot}.")
    return [outputs.path(outputs.result, number) for number in range(file.realizations)]


@dataclass(frozen=True)
class _Job:
    file: ModelFile
    simulation: Simulation
    seed: int
    backend: Backend
    say: Say
    progress: Progress
    checkpoints: Checkpoints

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

    def realize(self, realization: int, traces: list[Trace]) -> None:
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
            if traces:
                traces[realization].observe(iteration, state)

        def kept(number: int) -> dict[str, Any]:
            rows = [[k, *row] for k, trace in enumerate(traces) for row in trace.rows]
            measured = (
                outputs.path(outputs.measurements, number).stat().st_size if number == realization else 0
            )
            return {"realization": number, "measured": measured, "trace": rows}

        self.checkpoints.more, saved = partial(kept, realization), self.checkpoints.found
        if "grid" in saved:
            fractions = occurrences(saved["grid"].ravel(), len(fractions)) / saved["grid"].size
        with outputs.measurement_log(file.names, realization, int(saved.get("measured", 0))) as measure:
            grid = self.simulation.run(
                seed=self.seed,
                realization=realization,
                backend=self.backend,
                observe=observe,
                progress=lambda share: self.progress((realization + share) / file.realizations),
                checkpoints=self.checkpoints,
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
        self.checkpoints.more, self.checkpoints.found = partial(kept, realization + 1), {}
        self.checkpoints.offer(dict)

    def _named(self, fractions: Floats) -> str:
        return ", ".join(
            f"{name} {share:.4f}" for name, share in zip(self.file.names, fractions, strict=True)
        )
