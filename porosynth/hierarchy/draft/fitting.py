"""Fits a network to examples by Adam (Kingma and Ba 2015), in one pass over them."""

from collections.abc import Callable
from itertools import pairwise
from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.draft.network import Network, block_inputs, in_fixed_point, layer_shapes
from porosynth.hierarchy.kernels.blocks import free_values

Floats = NDArray[np.float32]

BATCH = 512
_RATE, _WARM_UP, _DECAY = 7e-3, 0.05, 0.02
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99


def fit_network(
    examples: NDArray[np.uint8], states: int, random: np.random.Generator, advance: Callable[[], None]
) -> Network:
    """`advance` is called after each batch."""
    shapes, inputs = layer_shapes(states), block_inputs(states).astype(np.float32)
    weights, gradient, mean, square = np.zeros((4, sum(map(prod, shapes))), np.float32)
    layers, gradients = _as_layers(weights, shapes), _as_layers(gradient, shapes)
    answers = np.searchsorted(free_values(states), examples[:, -1])
    for layer, gain in zip(layers, (0.5, 1, 1), strict=True):
        layer[:-1] = random.normal(0, gain / np.sqrt(len(layer)), layer[:-1].shape)
    shares = np.log(np.bincount(answers, minlength=shapes[-1][1]) + 1)
    layers[-1][-1] = (shares - shares.mean()) / 2

    steps = len(examples) // BATCH
    for step in range(steps):
        batch = slice(step * BATCH, (step + 1) * BATCH)
        backpropagate(
            layers, inputs.take(examples[batch, :-1], axis=0).reshape(BATCH, -1), answers[batch], gradients
        )
        mean += (1 - _MOMENTUM) * (gradient - mean)
        square += (1 - _SQUARES_MOMENTUM) * (gradient**2 - square)
        rate = _RATE * min((step + 1) / steps / _WARM_UP, 1 - step / steps)
        rate *= (1 - _SQUARES_MOMENTUM ** (step + 1)) ** 0.5
        weights -= rate * (mean / (np.sqrt(square) + 1e-4) + _DECAY * weights)
        # The averages of a unit that has died would sink into subnormal numbers, which are very slow.
        if step % 64 == 0:
            mean[np.abs(mean) < 1e-20] = 0
            np.maximum(square, 1e-20, out=square)
        advance()
    return in_fixed_point(layers)


def backpropagate(
    layers: list[Floats], inputs: Floats, answers: NDArray[np.intp], gradients: list[Floats]
) -> None:
    """Write the gradient of the answers' summed negative log-likelihood."""
    # By unit and example, so that the sums of the softmax run along whole rows.
    units = [inputs.T]
    for layer in layers:
        sums = layer[:-1].T @ units[-1]
        sums += layer[-1, :, None]
        units.append(sums if layer is layers[-1] else np.maximum(sums, 0, out=sums))
    error = units.pop()
    error -= error.max(axis=0)
    np.exp(np.maximum(error, -30, out=error), out=error)
    error /= error.sum(axis=0)
    error[answers, np.arange(len(answers))] -= 1
    for layer, gradient, below in zip(layers[::-1], gradients[::-1], units[::-1], strict=True):
        np.matmul(below, error.T, out=gradient[:-1])
        np.matmul(error, np.ones(len(answers), error.dtype), out=gradient[-1])
        if layer is not layers[0]:
            error = layer[:-1] @ error
            error *= below > 0


def _as_layers(flat: Floats, shapes: list[tuple[int, int]]) -> list[Floats]:
    bounds = pairwise(np.cumsum([0, *map(prod, shapes)]))
    return [flat[start:end].reshape(shape) for (start, end), shape in zip(bounds, shapes, strict=True)]
