"""Learn correlations over longer distances than a window's.

A block's content is how much more of a phase its cells' states promise than the mean block's do. At coarse
scales its correlation with the blocks 1 to LAGS away along each axis is learned, and anneal/coupling.py gives
it to a sample. As in anneal/targets.py, the floats meet only operations that round alike everywhere.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BlockLayout, Shape
from porosynth.hierarchy.kernels.correlations import LAGS, WEIGHT_OF_PHASE_BITS
from porosynth.hierarchy.kernels.feedback import ONE
from porosynth.hierarchy.kernels.windows import LEFT_OUT
from porosynth.hierarchy.model.histogram import Histogram

# A correlation is stored in fixed point. This value marks a lag of more than a third of the images.
UNKNOWN = 2 * ONE


def has_correlations(layout: BlockLayout, scale: int) -> bool:
    """Return whether training learns a scale's far correlations.

    It does at the coarse scales of a volume, or of many phases. Those are mostly grey, so their windows tell
    little.
    """
    return scale >= tuning.FINEST_COUPLED_SCALE and (layout.axes, layout.phases) != (2, 2)


def correlations_shape(layout: BlockLayout) -> Shape:
    """Return the shape of a scale's table of correlations: (view, axis, lag)."""
    return len(layout.views), layout.axes, LAGS


def contents(histogram: Histogram, fractions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each phase's fraction of each state's cells. Grey cells hold what the frozen ones leave."""
    proportions = histogram.cells / histogram.cells.sum()
    in_grey = ((fractions - proportions[: len(fractions)]) / max(proportions[-1], 1e-9)).clip(0, 1)
    return np.column_stack([np.eye(len(fractions)), in_grey])[:, : len(proportions)]


def content_weights(histogram: Histogram, fractions: NDArray[np.float64]) -> NDArray[np.int32]:
    """Return how much more of a view's phase each state holds than the mean cell, in fixed point."""
    weights = (contents(histogram, fractions) - fractions[:, None])[list(histogram.layout.views)]
    return np.asarray(np.rint(weights * (1 << WEIGHT_OF_PHASE_BITS)), np.int32)


def learn_correlations(
    levels: Sequence[tuple[NDArray[np.uint8], int]], weights: NDArray[np.int32]
) -> NDArray[np.int64]:
    """Return a scale's correlations in fixed point, from its (level, spacing) in each image."""
    axes = levels[0][0].ndim
    sums, counts = np.zeros((2, len(weights), 2 + axes * LAGS), np.int64)
    for level, spacing in levels:
        for view, table in enumerate(weights):
            held, kept = table.take(level, mode="clip"), level != LEFT_OUT
            for before in ((slice(None),) * axis for axis in range(axes)):
                held = held[*before, :-spacing] + held[*before, spacing:]
                kept = kept[*before, :-spacing] & kept[*before, spacing:]
            held = held * kept
            products = {0: (held, kept), 1: (held * held, kept)}
            for k, (axis, lag) in enumerate(np.ndindex(axes, LAGS), start=2):
                step = 2 * spacing * (1 + lag)
                if 3 * step <= level.shape[axis] + spacing:
                    along, both = np.moveaxis(held, axis, 0), np.moveaxis(kept, axis, 0)
                    products[k] = along[step:] * along[:-step], both[step:] & both[:-step]
            for k, (values, counted) in products.items():
                sums[view, k] += values.sum(dtype=np.int64)
                counts[view, k] += np.count_nonzero(counted)
    found, _ = correlations_from(sums / np.maximum(counts, 1))
    stored = np.where(counts[:, 2:] > 0, np.rint(found.clip(-1, 1) * ONE), UNKNOWN)
    return stored.astype(np.int64).reshape(len(weights), axes, LAGS)


def correlations_from(means: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each view's correlations and variance, from the means of its contents, squares and products."""
    covariances = means[:, 1:] - means[:, :1] * means[:, :1]
    variances = np.maximum(covariances[:, :1], 1)
    return covariances[:, 1:] / variances, variances
