"""Draws from a pair model by the paper's cooling, to temperature 1 or on to the most probable map."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.io.checkpoints import Checkpoints
from porosynth.mrf.field import Floats
from porosynth.mrf.gibbs import chain_kernels
from porosynth.mrf.lattice import Lattice
from porosynth.mrf.neighbourhood import Shape
from porosynth.mrf.observed import HardData
from porosynth.mrf.pairs.field import PairField, both_ways, fits
from porosynth.mrf.pairs.steering import PairChain, PairFeedback
from porosynth.progress import Progress

# Sweeps at temperature 1, after the cooling.
_SETTLING = 200

# The paper's runs end at a temperature of 1/4. A few sweeps near 0 then take each cell's best class.
_LAST_TEMPERATURE = 0.25
_QUENCH = [1e-9] * 10

# Feedback on the fractions is proportional and integral. The leaks bound what it may add to a potential,
# so that hard data win where they disagree with the targets.
_FRACTION_GAINS, _FRACTION_LEAK = (0.6, 0.06), 0.03
_PAIR_GAIN, _PAIR_LEAK, _PAIR_INTERVAL = 0.4, 0.1, 4

# Feedback fades out for a class or a pair with fewer cells than about this, whose count is mostly noise.
_FEW_CELLS = 100


class Cooling(NamedTuple):
    """The temperature halves every `half` sweeps."""

    start: float = 4.0
    half: float = 100.0

    def down_to(self, end: float) -> list[float]:
        sweeps = max(0, math.ceil(self.half * math.log2(self.start / end)))
        return [self.start * 2 ** (-sweep / self.half) for sweep in range(sweeps)]

    def to_sample(self, settling: int) -> list[float]:
        return self.down_to(1) + [1.0] * settling

    def to_most_probable(self) -> list[float]:
        return self.down_to(min(_LAST_TEMPERATURE, self.start / 2)) + _QUENCH


class PairSampler:
    """A model made ready for one grid, with a free boundary. Given its shares of `pairs`, it is steered."""

    def __init__(
        self, field: PairField, fractions: Floats, pairs: Floats | None, shape: Shape, hard: HardData | None
    ) -> None:
        self._hard = hard
        inside = fits(field.lags, shape)
        self.field = PairField(field.lags[inside], field.potentials[inside], field.external)
        self.fractions, self._pairs = fractions, None if pairs is None else pairs[inside]
        self.lattice = Lattice(shape, both_ways(self.field.lags), len(field.external), periodic=False)

    def kernels(self) -> list[Variant]:
        return chain_kernels(self.lattice, self.field.terms(self.lattice.states))

    def working_bytes(self) -> int:
        return 5 * self.lattice.length

    def draw(
        self,
        *,
        effort: float,
        seed: int,
        backend: Backend,
        progress: Progress,
        checkpoints: Checkpoints | None = None,
    ) -> NDArray[np.uint8]:
        temperatures = Cooling(half=Cooling().half * effort).to_sample(math.ceil(_SETTLING * effort))
        for chain in self.sweeps(
            temperatures, seed=seed, realization=0, backend=backend, checkpoints=checkpoints
        ):
            progress(chain.sweeps / (len(temperatures) + 1))
        return chain.grid()

    def sweeps(
        self,
        temperatures: list[float],
        *,
        seed: int,
        realization: int,
        backend: Backend,
        checkpoints: Checkpoints | None = None,
    ) -> Iterator[PairChain]:
        """The chain, at its random start and after each sweep.

        A field that fits a real map is near a phase transition, where its samples would drift to one class
        and take very long to coarsen. Steering holds them at the model's own moments. It has no part in the
        search for the most probable map, which ends below temperature 1.
        """
        field, fractions, states = self.field, self.fractions, self.lattice.states
        checkpoints = checkpoints or Checkpoints()
        saved = checkpoints.take()
        chain = PairChain(
            self.lattice,
            field.lags,
            self._hard,
            seed=seed,
            realization=realization,
            backend=backend,
            state=saved,
        )
        if not saved:
            chain.scatter(fractions)
        chain.use(field._replace(potentials=field.potentials + saved.get("offset", 0)).terms(states))
        yield chain
        left = list(enumerate(temperatures))[chain.sweeps - 1 :]
        if self._pairs is None or temperatures[-1] < 1:
            for _, temperature in left:
                chain.sweep(temperature)
                checkpoints.offer(chain.state)
                yield chain
            return

        few, feedback = _FEW_CELLS / chain.cells, PairFeedback(fractions, self._pairs)
        offset = saved.get("offset", np.zeros_like(self._pairs))
        integral = saved.get("integral", np.zeros_like(fractions))
        for sweep, temperature in left:
            error = np.maximum((fractions - chain.fractions()) / (fractions + few), -1)
            integral += _FRACTION_GAINS[1] * (error - min(1, _FRACTION_LEAK + few) * integral)
            if temperature == 1 and sweep % _PAIR_INTERVAL == 0 and len(offset):
                step = feedback.step(chain.pairs(), offset, _PAIR_LEAK * self._pairs + few)
                offset += _PAIR_GAIN / len(offset) * step
                chain.use(field._replace(potentials=field.potentials + offset).terms(states))
            # A hot field's cells are nearly independent, and have the fractions if they are given them.
            hot = np.log(fractions) * (1 - 1 / temperature)
            chain.sweep(temperature, hot + integral + _FRACTION_GAINS[0] * error)
            checkpoints.offer(partial(_state, chain, offset=offset, integral=integral))
            yield chain


def _state(chain: PairChain, **feedback: Floats) -> dict[str, Any]:
    return chain.state() | feedback
