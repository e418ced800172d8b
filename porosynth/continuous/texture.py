"""Hold what is learned of the values, and convert it to and from the arrays of a model file."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.continuous.kernels import HALF_CODES, OUTPUTS, QUANTILES, SKEWS, WIDTHS
from porosynth.continuous.lattices import Offsets, Sublattice, lattices
from porosynth.io.model_file import Arrays

# These bounds on a stored model are far above any real one, and keep a window's halo small.
_MOST_LEVELS, _MOST_TAPS, _MOST_STEPS, _WIDEST_WINDOW = 6, 256, 6, 33


class ValueTable(NamedTuple):
    """The rising `values` of the training image that samples may hold each have one of the rising `codes`."""

    values: NDArray[Any]
    codes: NDArray[np.int16]

    def nearest(self) -> NDArray[np.intp]:
        """Return, for each code from the lowest on, the index of the value whose code is nearest."""
        between = self.codes[:-1].astype(np.int64) + self.codes[1:]
        return np.repeat(
            np.arange(len(self.codes)), np.diff(between // 2, prepend=-HALF_CODES - 1, append=HALF_CODES - 1)
        )

    def unrounded(self, codes: NDArray[Any], random: np.random.Generator) -> NDArray[np.float64]:
        """Return a random number from the span that rounds to each code."""
        middles = (self.codes[:-1] + self.codes[1:].astype(np.float64)) / 2
        edges = np.concatenate([[-HALF_CODES - 0.5], middles, [HALF_CODES - 0.5]])
        numbers = self.nearest()[codes + HALF_CODES]
        return np.asarray(random.uniform(edges[numbers], edges[numbers + 1]))

    def encoded(self, pixels: NDArray[Any]) -> NDArray[np.int16]:
        """Return the code of the value that is nearest to each pixel's."""
        halves = self.values.astype(np.float64) / 2
        return self.codes[np.searchsorted(halves[:-1] + halves[1:], pixels)]


class StageNetwork(NamedTuple):
    """One stage reads values and phases at these offsets, and turns them and its noise into a value.

    A layer has a row for each input and then one of biases. `gain` is the unit, in codes, of the network's
    correction to its linear estimate.
    """

    value_taps: Offsets
    phase_taps: Offsets
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    third: NDArray[np.int32]
    gain: NDArray[np.int32]
    noise_taps: Offsets
    noise_weights: NDArray[np.int16]
    quantiles: NDArray[np.int16]

    @property
    def units(self) -> int:
        """Return the number of units in each hidden layer."""
        return len(self.second) - 1

    @property
    def reach(self) -> int:
        """Return the furthest that the stage reads along any axis."""
        return int(abs(np.concatenate([self.value_taps, self.phase_taps, self.noise_taps])).max())


class Correction(NamedTuple):
    """The drawn codes pass through a symmetric filter of these `weights`, and are then looked up in `codes`.

    `correlations` are those of the real codes' differences from the drawn ones, by lag and in 256ths. They
    weight the kriging that hides the seams around known values.
    """

    weights: NDArray[np.int16]
    codes: NDArray[np.int16]
    correlations: NDArray[np.uint8]


class Texture(NamedTuple):
    """A texture draws values on so many `phases`, in stages from coarse to fine, and then corrects them."""

    table: ValueTable
    phases: int
    stages: list[StageNetwork]
    correction: Correction

    @property
    def axes(self) -> int:
        """Return the number of axes of the training data."""
        return self.correction.weights.ndim

    @property
    def lattices(self) -> list[Sublattice]:
        """Return each stage's lattice."""
        return lattices(self.axes, len(self.stages) // self.axes)

    def to_arrays(self) -> Arrays:
        """Return the arrays of a model file."""
        arrays: Arrays = {"values": self.table.values, "codes": self.table.codes}
        arrays |= {f"correction_{name}": array for name, array in self.correction._asdict().items()}
        for number, stage in enumerate(self.stages):
            arrays |= {f"stage_{number}_{name}": array for name, array in stage._asdict().items()}
        return arrays


def phase_signals(phases: int) -> NDArray[np.int16]:
    """Return the number that a network reads for each phase. Phases rise with the values, and so do these."""
    return (np.arange(phases) * HALF_CODES // (phases - 1) - HALF_CODES // 2).astype(np.int16)


def stored_texture(arrays: Arrays, phases: int, axes: int, levels: int) -> Texture:
    """Return the texture that `to_arrays` gave these arrays, or raise ValueError if they are damaged."""
    values, codes = arrays["values"], arrays["codes"]
    is_table = (
        values.dtype.kind in "uif"
        and codes.dtype == np.int16
        and values.shape == codes.shape == (len(codes),)
    )
    is_rising = is_table and all((each[:-1] < each[1:]).all() for each in (values, codes))
    if not (is_rising and np.isfinite(values).all() and -HALF_CODES <= codes[0] < codes[-1] < HALF_CODES):
        raise ValueError("its values and their codes are not rising numbers")
    correction = Correction(*(arrays[f"correction_{name}"] for name in Correction._fields))
    is_typed = [each.dtype for each in correction] == [np.int16, np.int16, np.uint8]
    are_windows = all(
        each.shape == (len(each),) * axes and len(each) % 2 == 1 and len(each) <= _WIDEST_WINDOW
        for each in (correction.weights, correction.correlations)
    )
    is_lookup = correction.codes.shape == (2 * HALF_CODES,) and np.isin(correction.codes, codes).all()
    if not (is_typed and are_windows and is_lookup):
        raise ValueError("the correction of its values is not a filter and a table")
    if not 1 <= levels <= _MOST_LEVELS:
        raise ValueError(f"it claims {levels} levels of values")
    stages = []
    for number, lattice in enumerate(lattices(axes, levels)):
        stages.append(StageNetwork(*(arrays[f"stage_{number}_{name}"] for name in StageNetwork._fields)))
        if not _is_sound(stages[-1], lattice):
            raise ValueError(f"stage {number} of its values is not a network")
    return Texture(ValueTable(values, codes), phases, stages, correction)


def _is_sound(stage: StageNetwork, lattice: Sublattice) -> bool:
    """Return whether the arrays fit together, and the stage reads only cells that are ready."""
    axes, inputs = lattice.corners.shape[1], len(stage.value_taps) + len(stage.phase_taps)
    layout: list[tuple[NDArray[Any], type, tuple[int, ...]]] = [
        *(
            (taps, np.int64, (len(taps), axes))
            for taps in (stage.value_taps, stage.phase_taps, stage.noise_taps)
        ),
        (stage.first, np.int32, (inputs + 1, stage.units)),
        (stage.second, np.int32, (stage.units + 1, stage.units)),
        (stage.third, np.int32, (stage.units + 1, OUTPUTS)),
        (stage.gain, np.int32, ()),
        (stage.noise_weights, np.int16, (len(stage.noise_taps),)),
        (stage.quantiles, np.int16, (SKEWS, QUANTILES)),
    ]

    def lie_on(taps: Offsets, corners: Offsets) -> bool:
        places = (lattice.corners[0] + taps) % lattice.step
        return bool((places[:, None] == corners).all(axis=2).any(axis=1).all())

    return (
        all(array.dtype == dtype and array.shape == shape for array, dtype, shape in layout)
        and stage.units in WIDTHS
        and 0 < inputs <= _MOST_TAPS
        and 0 < len(stage.noise_taps) <= _MOST_TAPS
        and 0 <= int(stage.gain) <= 2 * HALF_CODES
        and all((abs(taps * 1.0) <= _MOST_STEPS * lattice.step).all() for taps, *_ in layout[:3])
        and lie_on(stage.value_taps, lattice.earlier)
        and lie_on(stage.noise_taps, lattice.corners)
    )
