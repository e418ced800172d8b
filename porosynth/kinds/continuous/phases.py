"""Chooses the phases of grey images, and finds those of known values in the same way."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.continuous import tuning
from porosynth.io.boxes import middle
from porosynth.io.image import Image
from porosynth.io.regions import filled
from porosynth.io.segmenting import denoised, segmented, thresholds_for


def smoothed(image: Image, radius: int, slices: bool = False) -> Image:
    """Return the image under a median filter, in which unknown pixels count as their nearest known ones."""
    if not radius:
        return image
    pixels = image.pixels if image.outside is None else filled(image.pixels, ~image.outside)
    smooth = denoised(image._replace(pixels=pixels, outside=None), radius, slices)
    return smooth._replace(outside=image.outside)


def count_phases(images: Sequence[Image]) -> int:
    """Return the number of clear peaks in the images' histogram, but at least two."""
    from scipy.ndimage import gaussian_filter1d

    values = np.concatenate([each.inside.ravel()[:: 1 + each.pixels.size // 10**6] for each in images])
    # Saturated pixels pile up at the ends of the range, and are no phase.
    values = values[(values.min() < values) & (values < values.max())].astype(np.float64)
    if (distinct := len(np.unique(values))) < tuning.HISTOGRAM_BINS:
        return 2
    # Few distinct values would fall unevenly into the bins, so those are smoothed for longer.
    counts = np.histogram(values, tuning.HISTOGRAM_BINS, tuple(np.quantile(values, (0.001, 0.999))))[0]
    counts = np.pad(gaussian_filter1d(counts / len(values), 1 + tuning.HISTOGRAM_BINS / distinct), 1)
    needed = np.maximum(tuning.FAINTEST_PEAK, tuning.CLEAR_PEAK * counts)
    clear = sum(_prominence(counts, peak) > needed[peak] for peak in range(1, len(counts) - 1))
    return int(np.clip(clear, 2, tuning.MOST_CHOSEN_PHASES))


def _prominence(counts: NDArray[np.float64], peak: int) -> float:
    """Return how far one must descend from a bin to reach a higher one, or an end.

    SciPy has this too, in a module that takes a tenth of the training's time to import.
    """
    valleys = []
    for way in (counts[peak::-1], counts[peak:]):
        valleys.append(way[np.maximum.accumulate(way) <= counts[peak]].min())
    return float(counts[peak] - max(valleys))


def is_noisy(image: Image, slices: bool) -> bool:
    """Return whether a median filter removes much of the interface that a cut at the mean gives."""
    box, level = middle(image.pixels.shape, 1 << 18), [float(image.inside.mean(dtype=np.float64))]
    part = image._replace(pixels=image.pixels[box], outside=None)
    before, after = (
        np.count_nonzero(np.diff(segmented(each, level).pixels)) for each in (part, denoised(part, 1, slices))
    )
    return bool(after < (1 - tuning.NOISY) * before)


def own_thresholds(images: Sequence[Image]) -> list[float]:
    """Return Otsu's thresholds for as many phases as the images seem to have."""
    return thresholds_for(images, f"otsu:{count_phases(images)}")
