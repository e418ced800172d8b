"""Bend the drawn values toward known ones nearby, so that no seam shows between them."""

import numpy as np
from numpy.typing import NDArray

from porosynth.continuous.lattices import flat_offsets


def without_seams(
    drawn: NDArray[np.int16],
    wanted: NDArray[np.int16],
    known: NDArray[np.bool_],
    correlations: NDArray[np.uint8],
) -> NDArray[np.int32]:
    """Return the drawn codes plus an interpolation of their misses at the known pixels.

    Each known pixel in reach gives an estimate by simple kriging, from itself and the pixel behind it, so
    that slopes carry on too. These are averaged by the inverse square of the variogram, all in integers.
    """
    from scipy.ndimage import maximum_filter

    reach = len(correlations) // 2
    near, padded = maximum_filter(known, len(correlations), mode="constant") & ~known, np.pad(known, reach)
    places, is_known = np.flatnonzero(np.pad(near, reach)), padded.ravel()
    misses = np.pad(np.where(known, wanted - drawn.astype(np.int32), 0), reach).ravel()
    sums, weights = np.zeros((2, len(places)), np.int64)
    for lag in np.argwhere(correlations) - reach:
        # The estimates taper to nothing, or the end of their reach would be a seam itself.
        if not lag.any() or (taper := reach**4 - int(lag @ lag) ** 2) <= 0:
            continue
        # The pixel behind is one step further in about the same direction.
        step = np.where(2 * abs(lag) > abs(lag).max(), np.sign(lag), 0)
        own, behind, between = (int(correlations[tuple(reach + each)]) for each in (lag, lag + step, step))
        offset, further = flat_offsets(np.array([lag, lag + step]), padded.shape)
        seeing = np.flatnonzero(is_known[places + offset])
        first, second = places[seeing] + offset, places[seeing] + further
        miss, next_miss = misses[first].astype(np.int64), misses[second].astype(np.int64)
        from_both = (256 * own - between * behind) * miss + (256 * behind - between * own) * next_miss
        estimates = np.where(is_known[second], from_both // (256**2 - between**2), own * miss // 256)
        weight = 1 + (64 * own // (256 - own)) ** 2
        sums[seeing] += weight * (estimates * taper // reach**4)
        weights[seeing] += weight
    bent = drawn.astype(np.int32)
    bent[near] += sums // np.maximum(weights, 1)
    return bent
