"""Learn a texture: each stage's network, the distribution of its residuals, and their correlation."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from porosynth.continuous import tuning
from porosynth.continuous.correction import learn_correction, no_correction
from porosynth.continuous.examples import GreyImage, Sheet, thinned_to_limit, value_table
from porosynth.continuous.fitting import Floats, fit_layers
from porosynth.continuous.kernels import NOISE_DEVIATION, QUANTILE_BITS, QUANTILES, SKEWS, packed, predict
from porosynth.continuous.lattices import Offsets, Sublattice, flat_offsets, lattices, nearest_pixels
from porosynth.continuous.texture import StageNetwork, Texture
from porosynth.progress import Progress
from porosynth.threads import background

# The quantiles of a skew with few residuals lean on those of all, which count as this many.
_PRIOR_RESIDUALS = 50

# Examples come in runs along a row, which are far quicker to read than single ones, and nearly as varied.
_RUN = 7 * np.arange(4)


def learn_texture(
    images: Sequence[GreyImage], phases: int, most_levels: int, threads: int, progress: Progress
) -> Texture:
    """Learn how the images' values follow from their phases, and from each other."""
    from threadpoolctl import threadpool_limits

    images = thinned_to_limit(images)
    axes, table = images[0].values.ndim, value_table(images)
    width = max(min(image.values.shape) for image in images)
    levels = min(tuning.LEVELS[axes], most_levels, max(1, (width // tuning.SPACINGS_NEEDED).bit_length() - 1))
    sheet, every = Sheet(images, table, phases, margin=max(8, 3 << levels)), lattices(axes, levels)
    randoms, stages = map(np.random.default_rng, range(len(every))), []
    # With one thread to each product, the sums do not depend on how many threads there are.
    with threadpool_limits(1, "blas"):
        with background(threads) as pool:
            for stage in pool.map(partial(_learn_stage, sheet), every, randoms):
                stages.append(stage)
                progress(len(stages) / (len(every) + 1))
        texture = Texture(table, phases, stages, no_correction(table, axes))
        texture = texture._replace(correction=learn_correction(texture, images))
    progress(1)
    return texture


def _phase_taps(axes: int, step: int) -> Offsets:
    """Return the offsets at which a stage reads the phases: densely nearby, and thinly further out."""
    counts = dict(tuning.FINEST_PHASE_TAPS[axes] if step == 2 else tuning.PHASE_TAPS[axes])
    counts.setdefault(step // 2, 3**axes)
    rings = [spacing * nearest_pixels(axes, count) for spacing, count in counts.items()]
    return np.unique(np.concatenate(rings), axis=0)


def _learn_stage(sheet: Sheet, lattice: Sublattice, random: np.random.Generator) -> StageNetwork:
    axes = len(sheet.shape)
    value_taps, phase_taps = lattice.nearest_earlier(tuning.VALUE_TAPS[axes]), _phase_taps(axes, lattice.step)
    places = sheet.well_known(np.concatenate([value_taps, nearest_pixels(axes, 3**axes)]), random)

    def examples(count: int) -> tuple[Floats, Floats]:
        starts = random.integers(len(places), size=(count // len(_RUN), 1))
        chosen = places.take(starts + _RUN, mode="wrap").ravel()
        return sheet.inputs(chosen, value_taps, phase_taps).astype(np.float32), sheet.targets(chosen, random)

    wanted = tuning.EXAMPLES[axes][lattice.step]
    layers, gain = fit_layers(
        examples,
        tuning.UNITS[axes][lattice.step],
        min(wanted, round(tuning.EXAMPLES_PER_PIXEL * len(places))),
        random,
    )

    # Residuals are taken in blocks of the stage's own lattice, so that neighbours can be compared.
    block = flat_offsets(lattice.nearest_own(80), sheet.shape)
    chosen = np.unique(random.choice(places, (tuning.RESIDUAL_BLOCKS, 1)) + block)
    chosen = chosen[np.isin(chosen, places, kind="table")]
    mode, scale, skew = predict(sheet.inputs(chosen, value_taps, phase_taps), list(map(packed, layers)), gain)
    residuals = (sheet.targets(chosen, random) - mode) * 16 / scale
    quantiles, scores = _quantiles_and_scores(residuals, skew)
    noise_taps = lattice.nearest_own(tuning.NOISE_TAPS[axes])
    correlations = [_correlation(chosen, scores, lag) for lag in flat_offsets(noise_taps, sheet.shape)]
    noise_weights = _noise_filter(noise_taps // (lattice.step // 2), correlations)
    first, second, third = layers
    return StageNetwork(
        value_taps,
        phase_taps,
        first,
        second,
        third,
        np.array(gain, np.int32),
        noise_taps,
        noise_weights,
        quantiles,
    )


def _quantiles_and_scores(
    residuals: NDArray[np.float64], skews: NDArray[np.int64]
) -> tuple[NDArray[np.int16], NDArray[np.float64]]:
    """Return each skew's table of quantiles, and each residual's normal score among those of its skew."""
    from scipy.special import ndtr

    grid = (np.arange(QUANTILES) + 0.5) * 8 / QUANTILES - 4
    quantiles, scores = np.tile(np.quantile(residuals, ndtr(grid)), (SKEWS, 1)), np.zeros(len(residuals))
    for skew in np.unique(skews):
        own = residuals[skews == skew]
        weight = len(own) / (len(own) + _PRIOR_RESIDUALS)
        quantiles[skew] += weight * (np.quantile(own, ndtr(grid)) - quantiles[skew])
        scores[skews == skew] = np.interp(own, quantiles[skew], grid)
    return np.rint(quantiles * 2**QUANTILE_BITS).clip(-32767, 32767).astype(np.int16), scores


def _correlation(places: Offsets, scores: NDArray[np.float64], lag: int) -> float:
    """Return the correlation of normal scores between those of the rising `places` that lie `lag` apart."""
    partners = np.searchsorted(places, places + lag).clip(max=len(places) - 1)
    paired = places[partners] == places + lag
    return float(scores[paired] @ scores[partners[paired]] / max(1, paired.sum())) if lag else 1.0


def _noise_filter(taps: Offsets, correlations: list[float]) -> NDArray[np.int16]:
    """Return the weights that give white noise these correlations, in steps of the tables of quantiles."""
    grid = np.zeros((16,) * taps.shape[1])
    grid[tuple(taps.T)] = correlations
    weights = np.fft.ifftn(np.sqrt(np.fft.fftn(grid).real.clip(0))).real[tuple(taps.T)]
    weights *= 2**16 * QUANTILES / 8 / NOISE_DEVIATION / np.linalg.norm(weights)
    return np.asarray(np.rint(weights), np.int16)
