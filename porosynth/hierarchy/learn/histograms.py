"""Learn the histogram of each scale from images or volumes (Campaigne 2012, sections 3.2 and 4.3).

A material has no grid of its own, so the pyramid is built at every shift of its grid at once: a level keeps
the image's resolution, and the cells of one window lie further and further apart in it.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import BlockLayout, Shape
from porosynth.hierarchy.kernels.windows import LEFT_OUT, Window, windows_of
from porosynth.hierarchy.model.correlations import content_weights, has_correlations, learn_correlations
from porosynth.hierarchy.model.histogram import Histogram, cells_in

SMALLEST_SIDE = 32


_BAND_CELLS = 1 << 18


def learn_histograms(
    images: Sequence[NDArray[np.uint8]], layout: BlockLayout, threads: int, progress: Callable[[float], None]
) -> tuple[Histogram, ...]:
    """Return the histograms, finest first, of images whose pixels are phase numbers or LEFT_OUT."""
    pixels = pixels_in(images)
    scales = (min(min(image.shape) for image in images) // tuning.FEWEST_HISTOGRAM_CELLS).bit_length()
    windows = [windows_of(layout.at(scale)) for scale in range(scales)]
    tables = [[np.zeros(window.patterns, np.int64) for window in each] for each in windows]
    phases, done = np.zeros(layout.phases, np.int64), 0
    strides, total = [1] * scales, sum(image.size for image in images)
    coarse: dict[int, list[tuple[NDArray[np.uint8], int]]] = {}
    with ThreadPoolExecutor(threads) as pool:
        for image in images:
            phases += [np.count_nonzero(image == phase) for phase in range(layout.phases)]
            is_masked = image.max() == LEFT_OUT
            for scale, (level, spacing, stride) in enumerate(pyramid(image, layout.grey, scales, pixels)):
                positions = None if is_masked else tuple(-(-side // stride) for side in image.shape)
                strides[scale] = stride
                counted = pool.map(partial(count_patterns, level, spacing, positions), windows[scale])
                for table, counts in zip(tables[scale], counted, strict=True):
                    table += counts
                if has_correlations(layout, scale):
                    few_shifts = level[(slice(None, None, spacing // 2),) * layout.axes]
                    coarse.setdefault(scale, []).append((few_shifts.copy(), 2))
                progress((done + image.size * (scale + 1) / scales) / total)
            done += image.size

    histograms = [Histogram(np.concatenate(tables[0]), phases, layout.at(0))]
    for scale in range(1, scales):
        cells = cells_in(tables[scale], layout.at(scale))
        # The windows that a mask leaves must have as much room as those of the smallest image for the scale.
        room = int(tables[scale][0].sum()) * strides[scale] ** layout.axes / len(images)
        is_cramped = room < ((tuning.FEWEST_HISTOGRAM_CELLS - 3) << scale) ** layout.axes
        if is_cramped or cells[: layout.grey].sum() < tuning.LEAST_FROZEN * cells.sum():
            break
        histogram = Histogram(np.concatenate(tables[scale]), cells, layout.at(scale))
        if scale in coarse:
            weights = content_weights(histogram, phases / pixels)
            histogram = histogram._replace(correlations=learn_correlations(coarse[scale], weights))
        histograms.append(histogram)
    return tuple(histograms)


def pixels_in(images: Sequence[NDArray[np.uint8]]) -> int:
    """Return the number of pixels that no mask leaves out."""
    return sum(
        int(np.count_nonzero(image != LEFT_OUT)) if image.max() == LEFT_OUT else image.size
        for image in images
    )


def pyramid(
    phases: NDArray[np.uint8], grey: int, scales: int, pixels: int
) -> Iterator[tuple[NDArray[np.uint8], int, int]]:
    """Yield each level, the spacing of neighbouring cells in it, and the pixels from one entry to the next.

    `pixels` counts all the training images, so that each is thinned, and so weighted, alike.
    """
    level, spacing, stride, axes = phases, 1, 1, phases.ndim
    yield level, spacing, stride
    for _ in range(1, scales):
        level, spacing = coarsen(level, spacing, grey), 2 * spacing
        if (
            spacing > tuning.FEWEST_SHIFTS[axes]
            and pixels // (2 * stride) ** axes >= tuning.ENOUGH_WINDOWS[axes]
        ):
            level = np.ascontiguousarray(level[(slice(None, None, 2),) * axes])
            spacing, stride = spacing // 2, 2 * stride
        yield level, spacing, stride


def coarsen(level: NDArray[np.uint8], spacing: int, grey: int = 2) -> NDArray[np.uint8]:
    """Return each parent: its children's phase if they agree, and grey if not (Campaigne 2012, Eq. 3.6)."""
    for axis in range(level.ndim):
        before = (slice(None),) * axis
        near, far = level[*before, :-spacing], level[*before, spacing:]
        level = (near != far).view(np.uint8)
        level *= np.uint8(grey)
        np.maximum(level, near, out=level)
        np.maximum(level, far, out=level)  # This passes LEFT_OUT on to the parent.
    return level


def count_patterns(
    level: NDArray[np.uint8], spacing: int, positions: Shape | None, window: Window
) -> NDArray[np.int64]:
    """Count the patterns of one kind of window, once for each of the image's `positions`.

    A window that would cross the border slides back inside. Leaving it out would slight the margins, and with
    them the image's porosity; mirroring the image would invent grains of twice the size. A masked image has
    no `positions`, and only the windows that lie inside it count.
    """
    if positions is None:
        rim = (window.shape[0] - 1) * spacing
        step = max(spacing, _BAND_CELLS // level[0].size)
        bands = (level[top : top + step + rim] for top in range(0, len(level) - rim, step))
        return np.asarray(
            sum(np.bincount(window.read_inside(each, spacing), minlength=window.patterns) for each in bands)
        )
    reach = [(side - 1) * spacing for side in window.shape]
    inside = [side - lost for side, lost in zip(level.shape, reach, strict=True)]
    (above, below), *margins = (
        ((p - n) // 2, (p - n + 1) // 2) for p, n in zip(positions, inside, strict=True)
    )
    counts = np.zeros(window.patterns, np.int64)
    step = max(spacing, _BAND_CELLS // prod(inside[1:]))
    for top in range(0, inside[0], step):
        band = window.read(level[top : top + step + reach[0]], spacing)
        ends = (above if top == 0 else 0, below if top + step >= inside[0] else 0)
        counts += np.bincount(np.pad(band, (ends, *margins), mode="edge").ravel(), minlength=len(counts))
    return counts
