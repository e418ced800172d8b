"""Take steps of Adam (Kingma and Ba 2015) for one proposal network, in C++ or else in NumPy.

``kernels/hierarchy/training/descend.cpp`` is several times as fast as the reference here. They agree to
rounding.
"""

from collections.abc import Callable
from ctypes import Structure, byref, c_float, c_int64, c_void_p
from functools import cache
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import BackendUnavailableError
from porosynth.backends.compiler import Compiler
from porosynth.backends.sources import joined_source
from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BlockLayout
from porosynth.hierarchy.kernels.propose import UNDRAWN, draws_whole_blocks
from porosynth.hierarchy.model.network import OUTSIDE, byte_inputs, layer_shapes
from porosynth.messages import logger

log = logger(__name__)

Floats = NDArray[np.float32]

# This is added to a gradient's root mean square, so that a weight with no gradient stays where it is.
_LEAST_DEVIATION = 1e-4


class Descent:
    """Holds a network's `layers` in floats, and Adam's running means. Its hidden layer has `second` units."""

    def __init__(self, layout: BlockLayout, second: int) -> None:
        self.layout, shapes = layout, layer_shapes(layout, second)
        self.weights, self.gradient, self.mean, self.square = np.zeros(
            (4, sum(map(prod, shapes))), np.float32
        )
        self.layers, self.gradients = _as_layers(self.weights, shapes), _as_layers(self.gradient, shapes)

    def clear_tiny_means(self) -> None:
        """Keep the means of a unit that has died from sinking into subnormal numbers, which are very slow."""
        self.mean[np.abs(self.mean) < 1e-20] = 0
        np.maximum(self.square, 1e-20, out=self.square)


# This takes a step at each rate, on the next batch of neighbours' bytes and of answers (example, step).
Descend = Callable[[Descent, NDArray[np.uint16], NDArray[np.uint8], Floats], None]


def fastest_descend() -> Descend:
    """Return the compiled `descend` or, with a warning if it cannot be built, the reference."""
    try:
        return CompiledDescend()
    except BackendUnavailableError as error:
        log.warning("Training falls back to NumPy, which is several times slower: %s.", error)
        return descend


def descend(
    descent: Descent, neighbours: NDArray[np.uint16], answers: NDArray[np.uint8], rates: Floats
) -> None:
    """Take a step of Adam at each of the rates, each on the next batch of examples."""
    inputs, size = byte_inputs(descent.layout).astype(np.float32), tuning.EXAMPLES_PER_BATCH
    weights, gradient, mean, square = descent.weights, descent.gradient, descent.mean, descent.square
    for step, rate in enumerate(rates):
        batch = slice(step * size, (step + 1) * size)
        features = inputs.take(neighbours[batch], axis=0).reshape(size, -1)
        backpropagate(descent.layers, features, answers[batch].T, descent.gradients)
        mean += (1 - tuning.MOMENTUM) * (gradient - mean)
        square += (1 - tuning.SQUARES_MOMENTUM) * (gradient**2 - square)
        weights -= rate * (mean / (np.sqrt(square) + _LEAST_DEVIATION) + tuning.WEIGHT_DECAY * weights)


def backpropagate(
    layers: list[Floats], inputs: Floats, answers: NDArray[Any], gradients: list[Floats]
) -> None:
    """Write the gradient of the summed negative log-likelihood of the answers (step, example).

    A block is drawn in one step or in several. Each step has its own group of the outputs, of which the
    answer is one, and has the earlier steps' answers as inputs.
    """
    (first, hidden, output), (steps, batch) = layers, answers.shape
    units, ones = first.shape[1], np.ones(batch, inputs.dtype)
    # Arrays are (unit, example), so that the sums of the softmax run along whole rows.
    below = first[:-1].T @ inputs.T
    below += first[-1, :, None]
    np.maximum(below, 0, out=below)
    chosen = np.zeros((output.shape[1], batch), inputs.dtype)
    chosen[answers, np.arange(batch)] = 1
    groups = [slice(*ends) for ends in pairwise(range(0, len(chosen) + 1, len(chosen) // steps))]

    sums = hidden[:units].T @ below
    sums += hidden[-1, :, None]
    errors = []
    for group in groups:
        above = np.maximum(sums, 0)
        error = output[:-1, group].T @ above
        error += output[-1, group, None]
        error -= error.max(axis=0)
        np.exp(np.maximum(error, -30, out=error), out=error)
        error /= error.sum(axis=0)
        error -= chosen[group]
        gradients[2][:-1, group], gradients[2][-1, group] = above @ error.T, error @ ones
        errors.append(output[:-1, group] @ error)
        errors[-1] *= above > 0
        if group != groups[-1]:
            sums += hidden[units:-1][group].T @ chosen[group]

    error = errors.pop()
    for group in reversed(groups[:-1]):
        gradients[1][units:-1][group] = chosen[group] @ error.T
        error += errors.pop()
    gradients[1][:units], gradients[1][-1] = below @ error.T, error @ ones
    error = hidden[:units] @ error
    error *= below > 0
    gradients[0][:-1], gradients[0][-1] = inputs.T @ error.T, error @ ones


class _Adam(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("weights", "gradient", "mean", "square")),
        *((name, c_int64) for name in ("size", "batch")),
        *((name, c_float) for name in ("momentum", "squares_momentum", "weight_decay", "least_deviation")),
    ]


class _Encoding(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("half_inputs", "values")),
        *((name, c_int64) for name in ("slots", "inputs", "halves", "value_count")),
    ]


class _Shape(Structure):
    _fields_ = [(name, c_int64) for name in ("second", "steps", "choices")]


class CompiledDescend:
    """Does what `descend` does, in C++. It releases Python's lock, so that networks train side by side."""

    def __init__(self) -> None:
        compiler = Compiler(("-ffp-contract=fast", "-fno-math-errno"))
        (library,) = compiler.load([joined_source("hierarchy/training/descend.cpp")])
        self._function = library.descend
        self._function.argtypes, self._function.restype = [*[c_void_p] * 6, c_int64], None

    def __call__(
        self, descent: Descent, neighbours: NDArray[np.uint16], answers: NDArray[np.uint8], rates: Floats
    ) -> None:
        """Take a step of Adam at each of the rates, each on the next batch of examples."""
        layout, (second, outputs) = descent.layout, descent.layers[2][:-1].shape
        steps = 1 if draws_whole_blocks(layout) else len(layout.children)
        half_inputs, values = _split_inputs(layout)
        adam = _Adam(
            *(each.ctypes.data for each in (descent.weights, descent.gradient, descent.mean, descent.square)),
            size=len(descent.weights),
            batch=tuning.EXAMPLES_PER_BATCH,
            momentum=tuning.MOMENTUM,
            squares_momentum=tuning.SQUARES_MOMENTUM,
            weight_decay=tuning.WEIGHT_DECAY,
            least_deviation=_LEAST_DEVIATION,
        )
        encoding = _Encoding(
            half_inputs=half_inputs.ctypes.data,
            values=values.ctypes.data,
            slots=neighbours.shape[1],
            inputs=half_inputs.shape[1],
            halves=len(half_inputs),
            value_count=len(values),
        )
        arrays: list[NDArray[Any]] = [
            np.ascontiguousarray(neighbours, np.uint16),
            np.ascontiguousarray(answers, np.uint8),
            np.ascontiguousarray(rates, np.float32),
        ]
        shape = _Shape(second, steps, outputs // steps)
        self._function(
            *map(byref, (adam, encoding, shape)), *(each.ctypes.data for each in arrays), len(rates)
        )


@cache
def _split_inputs(layout: BlockLayout) -> tuple[Floats, NDArray[np.int64]]:
    """Return the inputs of half bytes, and a row for each value that can occur: it and its two halves.

    A value's inputs are the sum of those of its halves, of which there are far fewer.
    """
    inputs, every = byte_inputs(layout).astype(np.float32), np.arange(UNDRAWN)
    cells = np.array([layout.cell_of(every, child) for child in range(8 // layout.cell_bits)])
    values = np.append(every[(cells < layout.states).all(axis=0)], [UNDRAWN, OUTSIDE])
    low = inputs[values & 15] - inputs[0]
    low[-2:] = 0
    halves, numbers = np.unique(np.vstack([low, inputs[values] - low]), axis=0, return_inverse=True)
    return halves, np.column_stack([values, *numbers.reshape(2, -1)]).astype(np.int64)


def _as_layers(flat: Floats, shapes: list[tuple[int, int]]) -> list[Floats]:
    """Return views of a flat array as layers of these shapes."""
    bounds = pairwise(np.cumsum([0, *map(prod, shapes)]))
    return [flat[start:end].reshape(shape) for (start, end), shape in zip(bounds, shapes, strict=True)]
