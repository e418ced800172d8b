"""Learns the histogram of each scale from two-phase images (Campaigne 2012, sections 3.2 and 4.3).

A material has no grid of its own, so the pyramid is built at every shift of its grid at once: a level
keeps the image's resolution, and the cells of one window lie further and further apart in it.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.kernels.blocks import GREY, cells_in, states_at, window_patterns
from porosynth.hierarchy.model import Histogram

SMALLEST_SIDE = 32

# A scale needs this many of its cells along each side of every image.
_FEWEST_CELLS = 6

# A scale that is grey but for less than this share has nothing to teach.
_LEAST_FROZEN = 1e-3

# Shifts are thinned out while that leaves this many windows, and 4 × 4 shifts.
_ENOUGH_WINDOWS = 1 << 23
_FEWEST_SHIFTS = 4

_BAND_CELLS = 1 << 18


def learn_histograms(
    images: Sequence[NDArray[np.uint8]], progress: Callable[[float], None]
) -> tuple[Histogram, ...]:
    """The histograms, finest first, of 2D images of phases 0 and 1."""
    pixels = sum(image.size for image in images)
    scales = (min(min(image.shape) for image in images) // _FEWEST_CELLS).bit_length()
    patterns = [np.zeros(states_at(scale) ** 9, np.int64) for scale in range(scales)]
    ones = done = 0
    for image in images:
        ones += int(np.count_nonzero(image))
        for scale, (level, spacing, stride) in enumerate(pyramid(image, scales, pixels)):
            positions = tuple(-(-side // stride) for side in image.shape)
            patterns[scale] += count_patterns(level, states_at(scale), spacing, positions)
            progress((done + image.size * (scale + 1) / scales) / pixels)
        done += image.size

    histograms = [Histogram(patterns[0], np.array([pixels - ones, ones], np.int64))]
    for counts in patterns[1:]:
        cells = cells_in(counts, states=3)
        if cells[:GREY].sum() < _LEAST_FROZEN * cells.sum():
            break
        histograms.append(Histogram(counts, cells))
    return tuple(histograms)


def pyramid(
    phases: NDArray[np.uint8], scales: int, pixels: int
) -> Iterator[tuple[NDArray[np.uint8], int, int]]:
    """Each level, the spacing of neighbouring cells in it, and the pixels from one entry to the next.

    `pixels` counts all the training images, so that each is thinned, and so weighted, alike.
    """
    level, spacing, stride = phases, 1, 1
    yield level, spacing, stride
    for _ in range(1, scales):
        level, spacing = coarsen(level, spacing), 2 * spacing
        if spacing > _FEWEST_SHIFTS and pixels // (2 * stride) ** 2 >= _ENOUGH_WINDOWS:
            level, spacing, stride = np.ascontiguousarray(level[::2, ::2]), spacing // 2, 2 * stride
        yield level, spacing, stride


def coarsen(level: NDArray[np.uint8], spacing: int) -> NDArray[np.uint8]:
    """Each parent of four cells: their phase if they agree, and grey if not (Campaigne 2012, Eq. 3.6)."""
    present = level + 1  # Phase 0 is 01, phase 1 is 10 and grey is 11, so that "or" merges cells.
    present = present[:-spacing] | present[spacing:]
    return np.asarray((present[:, :-spacing] | present[:, spacing:]) - 1, np.uint8)


def count_patterns(
    level: NDArray[np.uint8], states: int, spacing: int, positions: tuple[int, ...]
) -> NDArray[np.int64]:
    """The counts of one window for each position in the image.

    A window that would cross the border slides back inside. Leaving it out would slight the margins,
    and with them the image's porosity; mirroring the image would invent grains of twice the size.
    """
    rows, columns = (side - 2 * spacing for side in level.shape)
    above, left = (positions[0] - rows) // 2, (positions[1] - columns) // 2
    counts = np.zeros(states**9, np.int64)
    step = max(spacing, _BAND_CELLS // columns)
    for top in range(0, rows, step):
        band = window_patterns(level[top : top + step + 2 * spacing], states, spacing)
        ends = (above if top == 0 else 0, positions[0] - rows - above if top + step >= rows else 0)
        band = np.pad(band, (ends, (left, positions[1] - columns - left)), mode="edge")
        counts += np.bincount(band.ravel(), minlength=len(counts))
    return counts
