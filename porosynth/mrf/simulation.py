"""One realization of a field, by either of the NR manual's methods."""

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
from porosynth.mrf.terms import pack
from porosynth.progress import Progress

# A sequential path is walked in this many stretches, with the fractions corrected between them.
_STRETCHES = 256


@dataclass(frozen=True)
class Settings:
    fractions: Floats
    sequential: bool = False
    iterations: int = 100
    random_path: bool = False
    random_start: bool = True
    max_visited: int | None = None
    annealing: Annealing | None = None
    fraction_control: float = 0.0
    periodic: bool = True
    # Correct a path's fractions only between slabs. Within one, the feedback can lock onto its period.
    whole_slabs: bool = False

    @property
    def last_iteration(self) -> int:
        return 1 if self.sequential else self.iterations


class State(Protocol):
    def grid(self) -> NDArray[np.uint8]: ...
    def fractions(self) -> Floats: ...


# Is called after each iteration, with its number.
Observer: TypeAlias = Callable[[int, State], None]


class Simulation:
    """A field made ready for one grid. Whatever is too large to hold is refused here."""

    def __init__(
        self, potentials: Potentials, shape: Shape, settings: Settings, hard: HardData | None
    ) -> None:
        self.settings, self.hard = settings, hard
        facies, periodic, sequential = len(potentials.external), settings.periodic, settings.sequential
        factors = factors_on(potentials, shape, periodic=periodic, once=sequential)
        self.terms = pack(factors, facies + (sequential or not periodic))
        self.lattice = Lattice(shape, self.terms.lags, facies, periodic=periodic, coloured=not sequential)

    def kernels(self) -> list[Variant]:
        if self.settings.sequential:
            return [walk_kernel(self.lattice)]
        return chain_kernels(self.lattice, self.terms)

    def working_bytes(self) -> int:
        """The cells, and the copies that bring them to the backend and back."""
        arrays = 3 * self.lattice.cell.itemsize + 2 * bool(self.hard)
        has_path = self.settings.sequential and (self.settings.random_path or bool(self.hard))
        return arrays * self.lattice.length + 16 * has_path * prod(self.lattice.shape)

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
        settings = self.settings
        observe, progress = observe or (lambda iteration, state: None), progress or (lambda share: None)
        control = FractionControl(
            settings.fractions, settings.fraction_control, sequential=settings.sequential
        )
        if settings.sequential:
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
        for done in range(chain.sweeps - settings.random_start, settings.iterations):
            if control.active:
                control.correct(chain.fractions(), settings.fractions)
            chain.sweep(temperature_at(settings.annealing, done), control.bias, shuffled=settings.random_path)
            observe(done + 1, chain)
            checkpoints.offer(lambda: chain.state() | {"integral": control.integral})
            progress((done + 1) / settings.iterations)
        return chain.grid()

    def _walk(self, walk: Walk, control: FractionControl, progress: Progress) -> None:
        wanted = self.settings.fractions * prod(self.lattice.shape)
        ends = [walk.length * (k + 1) // _STRETCHES for k in range(_STRETCHES)]
        if self.settings.whole_slabs and (slabs := self.lattice.shape[0]) > 1:
            known = self.hard.known.sum(axis=(1, 2)) if self.hard else np.zeros(slabs, np.int64)
            ends = np.cumsum(prod(self.lattice.shape[1:]) - known).tolist()
        for end in sorted(set(ends) - {0}):
            before = walk.counts()
            walk.advance(end, control.bias)
            if control.active and end < walk.length:
                # The rest of the path is steered to what the whole grid still lacks.
                after = walk.counts()
                lacking = np.maximum(wanted - after, 0)
                control.correct((after - before) / (after - before).sum(), lacking / lacking.sum())
            progress(end / walk.length)
