"""Simulate one realization of a field, by Markov chain Monte Carlo or sequentially (the NR manual)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.io.checkpoints import Checkpoints
from porosynth.mrf.control import Annealing, FractionControl, temperature_at
from porosynth.mrf.factors import factors_on
from porosynth.mrf.field import Floats, Potentials
from porosynth.mrf.gibbs import Chain, chain_kernels
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.neighbourhood import Shape
from porosynth.mrf.observed import HardData
from porosynth.mrf.sequential import Walk, walk_kernel
from porosynth.mrf.terms import pack, pack_for_sweeps
from porosynth.progress import Progress, unwatched

# A sequential path is split into this many segments, and the fractions are corrected between them.
_PATH_SEGMENTS = 256


@dataclass(frozen=True)
class Settings:
    """These settings choose a simulation's method, and mirror the arguments of `simulate`."""

    fractions: Floats
    sequential: bool = False
    iterations: int = 100
    random_path: bool = False
    random_start: bool = True
    max_visited: int | None = None
    annealing: Annealing | None = None
    fraction_control: float = 0.0
    periodic: bool = True
    # If set, a path's fractions are corrected only between z slices. Corrections within a slice can fall
    # into step with the slices, and leave a pattern.
    whole_slabs: bool = False

    @property
    def last_iteration(self) -> int:
        """Return the number of iterations, which is 1 for a sequential simulation."""
        return 1 if self.sequential else self.iterations


class State(Protocol):
    """An observer sees this view of a simulation in progress."""

    def grid(self) -> NDArray[np.uint8]: ...
    def fractions(self) -> Floats: ...


# An observer is called after each iteration, with its number.
Observer: TypeAlias = Callable[[int, State], None]


class Simulation:
    """A simulation is a field made ready for one grid. It refuses a field whose tables are too large."""

    def __init__(
        self, potentials: Potentials, shape: Shape, settings: Settings, hard: HardData | None
    ) -> None:
        self.settings, self.hard = settings, hard
        facies, periodic, sequential = len(potentials.external), settings.periodic, settings.sequential
        factors = factors_on(potentials, shape, periodic=periodic, once=sequential)
        states = facies if periodic and not sequential else facies + 1
        self.terms = pack(factors, states) if sequential else pack_for_sweeps(factors, states)
        self.lattice = Lattice(shape, self.terms.lags, facies, periodic=periodic, coloured=not sequential)

    def kernels(self) -> list[Variant]:
        """Return the kernel variants that `run` needs."""
        if self.settings.sequential:
            return [walk_kernel(self.lattice)]
        return chain_kernels(self.lattice, self.terms)

    def working_bytes(self) -> int:
        """Estimate the memory of the cells, their copies to and from the backend, and any stored path."""
        per_cell = 3 * self.lattice.cell.itemsize + (2 if self.hard else 0)
        has_path = self.settings.sequential and (self.settings.random_path or bool(self.hard))
        return per_cell * self.lattice.length + (16 * prod(self.lattice.shape) if has_path else 0)

    def run(
        self,
        *,
        seed: int,
        realization: int,
        backend: Backend,
        observe: Observer | None = None,
        progress: Progress | None = None,
        checkpoints: Checkpoints | None = None,
    ) -> NDArray[np.uint8]:
        """Draw one realization and return its grid. A Markov chain resumes from `checkpoints`, if it can."""
        settings = self.settings
        observe, progress = observe or (lambda iteration, state: None), progress or unwatched
        sequential = settings.sequential
        control = FractionControl(settings.fractions, settings.fraction_control, sequential=sequential)
        if sequential:
            walk = Walk(
                self.lattice,
                self.terms,
                self.hard,
                shuffled=settings.random_path,
                remembered=settings.max_visited,
                temperature=temperature_at(settings.annealing, 0),
                seed=seed,
                realization=realization,
                backend=backend,
            )
            self._walk(walk, control, progress)
            observe(1, walk)
            return walk.grid()

        checkpoints = checkpoints or Checkpoints()
        saved = checkpoints.take()
        chain = Chain(
            self.lattice, self.hard, seed=seed, realization=realization, backend=backend, state=saved
        )
        if saved:
            control.integral = saved["integral"]
        elif settings.random_start:
            chain.scatter(settings.fractions)
        chain.use(self.terms)
        # The chain counts a random start as a sweep, but it is not an iteration.
        first = chain.sweeps - 1 if settings.random_start else chain.sweeps
        for done in range(first, settings.iterations):
            if control.active:
                control.correct(chain.fractions(), settings.fractions)
            chain.sweep(temperature_at(settings.annealing, done), control.bias, shuffled=settings.random_path)
            observe(done + 1, chain)
            checkpoints.offer(lambda: chain.state() | {"integral": control.integral})
            progress((done + 1) / settings.iterations)
        return chain.grid()

    def _walk(self, walk: Walk, control: FractionControl, progress: Progress) -> None:
        """Follow a sequential path to its end, and correct the fractions between its segments."""
        target_counts = self.settings.fractions * prod(self.lattice.shape)
        ends = [walk.length * (k + 1) // _PATH_SEGMENTS for k in range(_PATH_SEGMENTS)]
        if self.settings.whole_slabs and (slices := self.lattice.shape[0]) > 1:
            known = self.hard.known.sum(axis=(1, 2)) if self.hard else np.zeros(slices, np.int64)
            ends = np.cumsum(prod(self.lattice.shape[1:]) - known).tolist()
        for end in sorted(set(ends) - {0}):
            before = walk.counts()
            walk.advance(end, control.bias)
            if control.active and end < walk.length:
                # The rest of the path aims for the facies that the whole grid still lacks.
                after = walk.counts()
                lacking = np.maximum(target_counts - after, 0)
                control.correct((after - before) / (after - before).sum(), lacking / lacking.sum())
            progress(end / walk.length)
