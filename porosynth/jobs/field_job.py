"""Runs an XML model file of the NR manual, with its messages, measurements, snapshots and checkpoints."""

import hashlib
import time
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

from porosynth._version import __version__
from porosynth.backends.base import Backend
from porosynth.cluster.build import this_build
from porosynth.io.checkpoints import Checkpoints, checkpoint_for
from porosynth.io.files import PathLike
from porosynth.io.plots import check_plot
from porosynth.messages import shown_shape
from porosynth.mrf.control import temperature_at
from porosynth.mrf.convergence import Trace, plot_convergence
from porosynth.mrf.factors import NO_JOINT, is_symmetric
from porosynth.mrf.field import Floats, potentials_of
from porosynth.mrf.manual.messages import MessageLevel, Say, backends_as_quiet_as, messages
from porosynth.mrf.manual.model import ModelFile, read_model
from porosynth.mrf.observed import occurrences
from porosynth.mrf.simulation import Simulation, State
from porosynth.progress import Progress, unwatched
from porosynth.resources import backend_if_it_fits, seed_or_fresh

# A controlled fraction that ends further than this from its target earns a warning.
_FRACTION_MISS = 0.05


def run_field(
    model: PathLike,
    output: PathLike | None,
    seed: int | None,
    plot: PathLike | None,
    backend: str,
    threads: int | None,
    progress: Progress,
) -> list[Path]:
    """Simulate each realization that the model file asks for, and return the paths of the results."""
    file = read_model(model)
    file = file if output is None else replace(file, outputs=replace(file.outputs, folder=Path(output)))
    settings, outputs = file.settings, file.outputs
    checkpoints = Checkpoints(checkpoint_for(outputs.path(outputs.result)))
    seed = file.seed if seed is None else seed
    seed = seed_or_fresh(checkpoints.settings.get("seed") if seed is None else seed)
    traces = [] if plot is None else [Trace(settings) for _ in range(file.realizations)]
    simulation = Simulation(potentials_of(file.field), file.shape, settings, file.hard)
    checkpoints.begin(checkpoint_settings(simulation, seed) | {"measurements": outputs.measure_every})
    first, rows = int(checkpoints.found.get("realization", 0)), checkpoints.found.get("trace", [])
    with backends_as_quiet_as(outputs.screen_level), backend_for(simulation, backend, threads) as opened:
        cells, iterations = prod(file.shape), settings.last_iteration
        outputs.prepare(file.inputs, realizations=file.realizations, iterations=iterations, cells=cells)
        if plot is not None:
            check_plot(plot, file.inputs)
        with messages(outputs, bool(checkpoints.found)) as say:
            shown = progress if outputs.screen_level >= MessageLevel.INFO else unwatched
            job = FieldJob(file, simulation, seed, opened, say, shown, checkpoints)
            job.introduce()
            if traces:
                for number, *row in rows:
                    traces[min(int(number), len(traces) - 1)].rows.append(row)
            for realization in range(first, file.realizations):
                job.realize(realization, traces)
            checkpoints.remove()
            if plot is not None:
                plot_convergence(plot, [each for each in traces if each.rows] or traces, file.names)
                say(MessageLevel.INFO, f"Wrote {plot}.")
    return [outputs.path(outputs.result, number) for number in range(file.realizations)]


@dataclass(frozen=True)
class FieldJob:
    """A job reports on its simulation as the manual's program does, and writes its files."""

    file: ModelFile
    simulation: Simulation
    seed: int
    backend: Backend
    say: Say
    progress: Progress
    checkpoints: Checkpoints

    def introduce(self) -> None:
        """Say what is about to be simulated."""
        file, settings, terms, say = self.file, self.file.settings, self.simulation.terms, self.say
        how = "sequentially" if settings.sequential else f"for {settings.iterations:,} iterations"
        title = f": {file.title}" if file.title else ""
        say(MessageLevel.INFO, f"porosynth {__version__} runs {file.inputs[0]}{title}")
        say(
            MessageLevel.INFO,
            f"Simulating {len(file.names)} facies on {' x '.join(map(str, file.shape[::-1]))} cells {how}, "
            f"with seed {self.seed} on the {self.backend.name} backend ({self.backend.describe()}).",
        )
        say(MessageLevel.DETAIL, f"The target fractions are {self._named(settings.fractions)}.")
        say(MessageLevel.DEBUG, f"A cell reads {len(terms.lags)} neighbours into {len(terms.terms)} terms.")
        if not settings.sequential:
            say(MessageLevel.DEBUG, f"A sweep has {len(self.simulation.lattice.colours())} colours.")
            if not is_symmetric(potentials_of(file.field), file.shape, periodic=settings.periodic):
                say(MessageLevel.WARNING, NO_JOINT)

    def realize(self, realization: int, traces: list[Trace]) -> None:
        """Simulate one realization, from its checkpoint if it has one, and write its result."""
        file, settings, outputs, say = self.file, self.file.settings, self.file.outputs, self.say
        fractions, started = settings.fractions, time.perf_counter()

        def observe(iteration: int, state: State) -> None:
            nonlocal fractions
            if iteration % outputs.measure_every == 0 or iteration == settings.last_iteration:
                fractions = state.fractions()
                measure(iteration, fractions)
                temperature = temperature_at(settings.annealing, iteration - 1)
                say(
                    MessageLevel.DETAIL,
                    f"Iteration {iteration}, at temperature {temperature:.4g}: {self._named(fractions)}.",
                )
            if iteration % outputs.snapshot_every == 0:
                path = outputs.write_grid(outputs.snapshots, state.grid(), realization, iteration)
                say(MessageLevel.DEBUG, f"Wrote {path}.")
            if traces:
                traces[realization].observe(iteration, state)

        def state_to_keep(number: int) -> dict[str, Any]:
            rows = [[k, *row] for k, trace in enumerate(traces) for row in trace.rows]
            measured = (
                outputs.path(outputs.measurements, number).stat().st_size if number == realization else 0
            )
            return {"realization": number, "measured": measured, "trace": rows}

        self.checkpoints.more, saved = partial(state_to_keep, realization), self.checkpoints.found
        if "grid" in saved:
            fractions = occurrences(saved["grid"].ravel(), len(fractions)) / saved["grid"].size
        with outputs.measurement_log(file.names, realization, int(saved.get("measured", 0))) as measure:
            grid = self.simulation.run(
                seed=self.seed,
                realization=realization,
                backend=self.backend,
                observe=observe,
                progress=lambda fraction: self.progress((realization + fraction) / file.realizations),
                checkpoints=self.checkpoints,
            )
        path = outputs.write_grid(outputs.result, grid, realization)
        say(
            MessageLevel.INFO,
            f"Wrote {path} after {time.perf_counter() - started:.1f} s: {self._named(fractions)}.",
        )
        if settings.fraction_control and (miss := abs(fractions - settings.fractions).max()) > _FRACTION_MISS:
            say(
                MessageLevel.WARNING,
                f"A fraction is {miss:.2f} from its target. More iterations or a larger grid may help.",
            )
        # Between realizations there is no grid to save, only the number of the next.
        self.checkpoints.more, self.checkpoints.found = partial(state_to_keep, realization + 1), {}
        self.checkpoints.offer(dict)

    def _named(self, fractions: Floats) -> str:
        return ", ".join(
            f"{name} {fraction:.4f}" for name, fraction in zip(self.file.names, fractions, strict=True)
        )


def checkpoint_settings(simulation: Simulation, seed: int) -> dict[str, Any]:
    """Return all that a realization depends on, so that a checkpoint serves only the same work."""
    settings, arrays = simulation.settings, (*simulation.terms, *(simulation.hard or ()))
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays))
    return asdict(settings) | {
        "porosynth": this_build(),
        "seed": seed,
        "size": simulation.lattice.shape,
        "fractions": settings.fractions.tolist(),
        "annealing": repr(settings.annealing),
        "the field or the hard data": digest.hexdigest()[:16],
    }


def backend_for(simulation: Simulation, name: str, threads: int | None) -> AbstractContextManager[Backend]:
    """Open the backend for a simulation, if its grid fits in memory."""
    shape = simulation.lattice.shape
    return backend_if_it_fits(
        name,
        simulation.kernels(),
        threads,
        what=f"a grid of {shown_shape(shape)}, which is {prod(shape):,} cells,",
        need=simulation.working_bytes(),
        # A sequential path is one thread's work, which a GPU does slowly.
        try_gpu=not simulation.settings.sequential,
    )
