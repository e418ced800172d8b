"""Declare the kernels of ``kernels/continuous``, with their NumPy references."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.kernel import I32, I64, U32, U64, I16Array, I32Array, U32Array, kernel
from porosynth.backends.philox import random_words

# A value is held as a code from -HALF_CODES to HALF_CODES - 1.
HALF_CODES = 1 << 13

# The hidden layers have one of these numbers of units. The outputs are a mode, a scale and a skew.
WIDTHS, OUTPUTS = (16, 32), 3

# A network's inputs are padded to a multiple of this, and a row's items to a multiple of the most lanes.
INPUTS_AT_ONCE, MOST_LANES = 16, 32

# A unit and a weight have so many bits after the point.
UNIT_BITS, WEIGHT_BITS = 8, 12

# A residual's distribution has one of SKEWS shapes. Each is a table of quantiles, at normal scores that run
# from -4 to 4, with QUANTILE_BITS bits after the point.
SKEWS, QUANTILES, QUANTILE_BITS = 8, 512, 10

# White noise is the sum of 16 random bytes, less its mean, and has this standard deviation.
NOISE_DEVIATION = (16 * (256**2 - 1) / 12) ** 0.5

# This word of the random counter keeps the noise apart from the numbers that drew the phases.
_STREAM = 0xC0171000

_ITEMS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class NetworkWidth:
    """A network has so many units in each hidden layer."""

    units: int


class StageCells(NamedTuple):
    """The items of a launch are a lattice of cells in a flat array, from the index `first` on.

    A row has `row_items` items, of which those past its `columns` are idle.
    """

    first: I32
    rows: U32
    columns: U32
    row_items: U32
    slice_step: I32
    row_step: I32
    column_step: I32


class StageArrays(NamedTuple):
    """A stage reads its inputs and its noise at these offsets from a cell. `packed` lays out the layers."""

    pairs: I32
    inputs: I32Array
    first: U32Array
    second: U32Array
    third: U32Array
    gain: I32
    noise_pairs: I32
    noise_offsets: I32Array
    noise_filter: U32Array
    quantiles: I16Array


class Prediction(NamedTuple):
    """A value's distribution has a mode in codes, a scale in sixteenths of a code, and a shape's number."""

    mode: NDArray[np.int64]
    scale: NDArray[np.int64]
    skew: NDArray[np.int64]


def packed(layer: NDArray[np.int32], multiple: int = 2) -> NDArray[np.uint32]:
    """Return a layer with the 16-bit weights of each two inputs in one word. The last row is the bias.

    Inputs with no weight are added, up to a `multiple`.
    """
    weights = np.pad(layer[:-1], ((0, -(len(layer) - 1) % multiple), (0, 0)))
    return np.vstack([(weights[::2] & 0xFFFF) | (weights[1::2] << 16), layer[-1]]).astype(np.uint32)


def predict(inputs: NDArray[Any], layers: list[NDArray[np.uint32]], gain: int) -> Prediction:
    """Run the packed layers on rows of inputs. The first unit is a linear estimate that the rest correct."""
    first = _sums(inputs, layers[0])
    second = _sums(first.clip(0, 32767), layers[1])
    outputs = _sums(second.clip(0, 32767), layers[2]).clip(-32767, 32767)
    # The scale's logarithm to base 2 is in sixteenths, and is undone by a straight line within each octave.
    log_scale = (outputs[:, 1] >> (UNIT_BITS - 4)).clip(0, 16 * 13)
    return Prediction(
        mode=first[:, 0] + ((outputs[:, 0] * gain) >> UNIT_BITS),
        scale=(16 + log_scale % 16) << (log_scale // 16),
        skew=((outputs[:, 2] >> (UNIT_BITS - 2)) + SKEWS // 2).clip(0, SKEWS - 1),
    )


@kernel("continuous/white_noise.h", macros={"STREAM": _STREAM})
def white_noise(
    items: I64,
    cells: StageCells,
    slices: U32Array,
    rows: U32Array,
    columns: U32Array,
    key: U64,
    noise: I16Array,
) -> None:
    """Give each cell a nearly Gaussian number, which depends only on its coordinates in the whole sample."""
    (z, y, x), places = _located(np.arange(items), cells)
    words = random_words((columns[x], rows[y], slices[z], _STREAM), key)
    noise[places] = sum(((words >> shift) & 0xFF).sum(axis=0) for shift in (0, 8, 16, 24)) - 8 * 255


@kernel(
    "continuous/draw_values.h",
    lanes=True,
    examples=[NetworkWidth(units) for units in WIDTHS],
    macros={
        "HALF_CODES": HALF_CODES,
        "INPUTS_AT_ONCE": INPUTS_AT_ONCE,
        "OUTPUTS": OUTPUTS,
        "UNIT_BITS": UNIT_BITS,
        "WEIGHT_BITS": WEIGHT_BITS,
        "SKEWS": SKEWS,
        "QUANTILES": QUANTILES,
        "QUANTILE_BITS": QUANTILE_BITS,
    },
)
def draw_values(
    width: NetworkWidth,
    items: I64,
    cells: StageCells,
    stage: StageArrays,
    nearest: I16Array,
    noise: I16Array,
    grid: I16Array,
) -> None:
    """Draw each cell's code from the earlier codes and the phases, which follow the codes in `grid`.

    The result is rounded to the `nearest` code that stands for a value.
    """
    for start in range(0, items, _ITEMS_AT_ONCE):
        (_, _, x), places = _located(np.arange(start, min(items, start + _ITEMS_AT_ONCE)), cells)
        places = places[x < cells.columns]
        inputs = grid[places[:, None] + stage.inputs]
        mode, scale, skew = predict(inputs, [stage.first, stage.second, stage.third], stage.gain)
        score = _sums(noise[places[:, None] + stage.noise_offsets], stage.noise_filter)[:, 0]
        entry = ((score >> (16 - WEIGHT_BITS)) + QUANTILES // 2).clip(0, QUANTILES - 1)
        residual = scale * stage.quantiles[skew, entry]
        code = mode + ((residual + (8 << QUANTILE_BITS)) >> (QUANTILE_BITS + 4))
        grid[places] = nearest[code.clip(-HALF_CODES, HALF_CODES - 1) + HALF_CODES]


@kernel(
    "continuous/correct_values.h", lanes=True, macros={"HALF_CODES": HALF_CODES, "WEIGHT_BITS": WEIGHT_BITS}
)
def correct_values(
    items: I64,
    first: I64,
    centre: I32,
    taps: I32,
    offsets: I32Array,
    weights: I16Array,
    table: I16Array,
    grid: I16Array,
    corrected: I16Array,
) -> None:
    """Filter the codes from the index `first` on, and look each result up in the table.

    A cell itself has the weight `centre`. Each other weight is for an offset and for its opposite.
    """
    sums = centre * grid[first : first + items].astype(np.int32) + (1 << (WEIGHT_BITS - 1))
    for offset, weight in zip(offsets, weights.astype(np.int32), strict=True):
        sums += weight * (grid[first - offset :][:items] + grid[first + offset :][:items])
    corrected[first : first + items] = table[((sums >> WEIGHT_BITS) + HALF_CODES).clip(0, 2 * HALF_CODES - 1)]


def _sums(inputs: NDArray[Any], layer: NDArray[np.uint32]) -> NDArray[np.int64]:
    """Return a layer's sums, which wrap at 32 bits. Double precision holds their terms exactly."""
    weights = np.stack([layer[:-1], layer[:-1] >> 16], axis=1).astype(np.int16).reshape(-1, layer.shape[1])
    sums = inputs.astype(np.float64) @ weights[: inputs.shape[1]].astype(np.float64)
    return np.asarray((sums.astype(np.int64) + layer[-1]).astype(np.int32) >> WEIGHT_BITS, np.int64)


def _located(items: NDArray[np.int64], cells: StageCells) -> tuple[tuple[Any, Any, Any], NDArray[np.int64]]:
    """Return the items' indices along the lattice's axes, and their places in the flat array."""
    line, x = np.divmod(items, int(cells.row_items))
    z, y = np.divmod(line, int(cells.rows))
    return (z, y, x), cells.first + z * cells.slice_step + y * cells.row_step + x * cells.column_step
