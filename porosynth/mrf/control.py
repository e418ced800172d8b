"""What changes from sweep to sweep: the temperature, and the bias that holds the fractions."""

from dataclasses import dataclass

import numpy as np

from porosynth.arguments import real, whole
from porosynth.errors import PorosynthError
from porosynth.mrf.field import Floats

MOST_ITERATIONS = 2**32 - 2

# How far from 1 the fractions may sum: three of 0.333 pass.
FRACTION_TOLERANCE = 0.00101

# Proportional and integral. The manual's gain of 4 overshoots when a whole colour moves at once. A path
# has one pass in which to settle, and bears more.
_SWEEP_GAINS = (0.6, 0.06)
_PATH_GAINS = (1.0, 0.3)


@dataclass(frozen=True)
class Annealing:
    """The temperature starts at `max_temperature`, and tends to 1 (the NR manual, section 4.3).

    After every `steps` iterations, its distance from 1 is multiplied by `reduction_factor`. A
    `max_temperature` of 0 means no annealing.
    """

    max_temperature: float
    reduction_factor: float = 0.9
    steps: int = 10

    def __post_init__(self) -> None:
        real("maximum temperature", self.max_temperature, 0)
        whole("number of steps", self.steps, 1, MOST_ITERATIONS)
        if not 0 < real("reduction factor", self.reduction_factor) < 1:
            raise PorosynthError(
                f"the reduction factor is {self.reduction_factor}. It must be between 0 and 1."
            )


def temperature_at(annealing: Annealing | None, done: int) -> float:
    """After this many iterations."""
    if annealing is None or annealing.max_temperature == 0:
        return 1.0
    left = float(annealing.reduction_factor) ** (done // annealing.steps)
    return float(left * annealing.max_temperature + (1 - left))


class FractionControl:
    """Proportional and integral feedback on the external field (the NR manual, section 4.7, damped)."""

    def __init__(self, targets: Floats, strength: float, *, sequential: bool = False) -> None:
        self._gain, self._integral_gain = _PATH_GAINS if sequential else _SWEEP_GAINS
        self.active = strength > 0
        self.bias: Floats = np.where((targets == 0) & self.active, -np.inf, 0.0)
        self.integral = self.bias.copy()
        # S = 1 gives the gains as they stand, and no S more than doubles them.
        self._strength = 2 * (strength / (1 + strength))

    def correct(self, measured: Floats, targets: Floats) -> None:
        error = self._strength * np.clip(1 - measured / np.maximum(targets, 1e-12), -1, 1)
        self.integral += self._integral_gain * error
        self.bias = self.integral + self._gain * error
