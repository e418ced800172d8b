"""Draw values on the training images' own phases, and learn from how they differ from the real ones.

Each stage learns from real values, and is then given drawn ones, so small errors add up. A filter and a table
take them out of the spectrum and the histogram.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from porosynth.backends.numpy import NumpyBackend
from porosynth.continuous import tuning
from porosynth.continuous.drawing import PhaseGrid, draw_codes
from porosynth.continuous.examples import GreyImage
from porosynth.continuous.kernels import HALF_CODES, WEIGHT_BITS
from porosynth.continuous.lattices import flat_offsets, nearest_pixels
from porosynth.continuous.texture import Correction, Texture, ValueTable
from porosynth.io.boxes import box_of
from porosynth.io.regions import filled


class _Trial(NamedTuple):
    """A piece of a training image has these real and drawn codes, which count where they are `known`."""

    real: NDArray[np.float64]
    drawn: NDArray[np.float64]
    known: NDArray[np.bool_]


def no_correction(table: ValueTable, axes: int) -> Correction:
    """Return the correction that changes nothing."""
    weights = np.full((1,) * axes, 1 << WEIGHT_BITS, np.int16)
    return Correction(weights, table.codes[table.nearest()], np.zeros(weights.shape, np.uint8))


def learn_correction(texture: Texture, images: Sequence[GreyImage]) -> Correction:
    """Return the correction for a texture that has none yet."""
    from scipy.ndimage import correlate

    table, random = texture.table, np.random.default_rng(0)
    trials = [_trial(texture, images, seed, random) for seed in range(tuning.TRIALS[texture.axes])]
    side = min(tuning.SPECTRUM_SIDE[texture.axes], *(min(each.known.shape) for each in trials))
    real = np.concatenate([each.real[each.known] for each in trials]).astype(np.int64)
    wanted, unrounded = _spectrum([each.real for each in trials], side), table.unrounded(real, random)
    corrected, gains = [each.drawn for each in trials], np.ones(wanted.shape)
    # The table and the rounding change the spectrum too, so the filter is fitted again to what they leave.
    for _ in range(tuning.CORRECTION_ROUNDS):
        gains = (gains * np.sqrt(wanted / _spectrum(corrected, side))).clip(*tuning.GAIN_LIMITS)
        weights = _filter(gains, wanted)
        filtered = [correlate(each.drawn, weights / 2**WEIGHT_BITS) for each in trials]
        drawn = np.concatenate([codes[each.known] for codes, each in zip(filtered, trials, strict=True)])
        lookup = table.codes[table.nearest()][_matched_codes(drawn, unrounded) + HALF_CODES]
        corrected = [
            lookup.take(np.rint(each).astype(np.int64) + HALF_CODES, mode="clip") * 1.0 for each in filtered
        ]
    trials = [each._replace(drawn=codes) for each, codes in zip(trials, corrected, strict=True)]
    return Correction(weights, lookup, _miss_correlations(trials))


def _trial(texture: Texture, images: Sequence[GreyImage], seed: int, random: np.random.Generator) -> _Trial:
    """Draw the values of a piece around a random known pixel."""
    counts = np.array([np.count_nonzero(each.known) for each in images])
    side = tuning.TRIAL_SIDE[texture.axes]
    image = images[random.choice(len(images), p=counts / counts.sum())]
    centre = np.unravel_index(random.choice(np.flatnonzero(image.known)), image.known.shape)
    starts = np.clip(np.subtract(centre, side // 2), 0, np.maximum(np.subtract(image.known.shape, side), 0))
    box = tuple(slice(start, start + side) for start in starts)
    values, phases, known = image.values[box], image.phases[box], image.known[box]
    drawn = draw_codes(
        texture, PhaseGrid(filled(phases, known), False, seed), box_of(known.shape), NumpyBackend()
    )
    return _Trial(filled(texture.table.encoded(values), known) * 1.0, filled(drawn, known) * 1.0, known)


def _filter(gains: NDArray[np.float64], spectrum: NDArray[np.float64]) -> NDArray[np.int16]:
    """Return the symmetric filter whose response is nearest to the gains at each frequency."""
    taps = nearest_pixels(gains.ndim, tuning.FILTER_TAPS[gains.ndim])
    waves = np.cos(2 * np.pi / len(gains) * np.argwhere(gains) @ taps.T)
    # Errors are relative, and count for somewhat more where the power is high.
    emphasis = (spectrum**tuning.POWER_EMPHASIS / gains).ravel()
    fitted = np.linalg.lstsq(waves * emphasis[:, None], gains.ravel() * emphasis, rcond=1e-6)[0]
    reach = abs(taps).max()
    weights = np.zeros((2 * reach + 1,) * gains.ndim, np.int16)
    weights[tuple((taps + reach).T)] = np.rint(fitted * 2**WEIGHT_BITS)
    return weights


def _spectrum(pieces: Sequence[NDArray[np.float64]], side: int) -> NDArray[np.float64]:
    """Return the power spectrum from overlapping windows' mean amplitudes, which rough ones sway little."""
    axes = pieces[0].ndim
    window = reduce(np.multiply.outer, [np.hanning(side + 2)[1:-1]] * axes)
    every = slice(None, None, side // 2 + 1)
    tiles = np.concatenate(
        [
            sliding_window_view(each - each.mean(), window.shape)[(every,) * axes].reshape(-1, *window.shape)
            for each in pieces
        ]
    )
    amplitudes = abs(np.fft.fftn(tiles * window, axes=range(1, axes + 1))).mean(axis=0)
    return np.asarray(amplitudes**2 / (window**2).sum() + 1)


def _matched_codes(drawn: NDArray[Any], real: NDArray[Any]) -> NDArray[np.int64]:
    """Return, for each code from the lowest on, the real code that has its rank among the drawn ones."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.special import ndtr

    ranks, codes = ndtr(np.linspace(-3, 3, 61)), np.arange(-HALF_CODES, HALF_CODES)
    knots = np.quantile(drawn, ranks)
    shifts = np.interp(codes, knots, np.quantile(real, ranks) - knots)
    # Every kink in the table would draw a contour line in the image.
    shifts = gaussian_filter1d(shifts, tuning.TABLE_SMOOTHING * drawn.std() + 1, mode="nearest")
    return np.asarray(np.rint(codes + shifts).clip(-HALF_CODES, HALF_CODES - 1), np.int64)


def _miss_correlations(trials: Sequence[_Trial]) -> NDArray[np.uint8]:
    """Return the correlations of the difference between the real codes and the drawn, in 256ths."""
    axes = trials[0].known.ndim
    reach = tuning.SEAM_REACH[axes]
    lags = np.array(list(product(range(-reach, reach + 1), repeat=axes)))
    sums, pairs = np.zeros((2, len(lags)))
    for real, drawn, known in trials[:2]:
        misses = np.pad((real - drawn - (real - drawn).mean()) * known, reach)
        for total, flat in ((sums, misses.ravel()), (pairs, np.pad(known * 1.0, reach).ravel())):
            total += [flat[lag:] @ flat[: len(flat) - lag] for lag in abs(flat_offsets(lags, misses.shape))]
    covariances = sums / np.maximum(pairs, 1)
    correlations = 256 * covariances / max(covariances[len(lags) // 2], 1)
    return np.asarray(correlations.clip(0, 255).reshape((2 * reach + 1,) * axes), np.uint8)
