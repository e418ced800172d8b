"""Training images with shapes that the eye can judge. In each, the shapes are 0 and the rest is 1."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from skimage.draw import disk, polygon

Image = NDArray[np.uint8]


def discs(side: int = 1024, radius: float = 14) -> Image:
    image = np.ones((side, side), np.uint8)
    for centre in _scattered(side, 2.3 * radius):
        image[disk(centre, radius, shape=image.shape)] = 0
    return image


def triangles(side: int = 1024, radius: float = 28, turned: bool = True) -> Image:
    """Equilateral, after figure 4.3 of Campaigne 2012: `turned` to any angle, or else upright."""
    image, random = np.ones((side, side), np.uint8), np.random.default_rng(1)
    for y, x in _scattered(side, 2 * radius):
        angles = 2 * np.pi * ((random.random() if turned else -0.25) + np.arange(3) / 3)
        image[polygon(y + radius * np.sin(angles), x + radius * np.cos(angles), image.shape)] = 0
    return image


def channels(side: int = 1024, width: float = 9) -> Image:
    """They wind from the left edge to the right one."""
    image, random, rows = np.ones((side, side), np.uint8), np.random.default_rng(2), np.arange(side)[:, None]
    for middle in np.arange(-2 * width, side + 4 * width, 4 * width):
        path = gaussian_filter1d(random.normal(size=side), 3 * width, mode="wrap")
        path = middle + 1.2 * width * path / path.std()
        image[np.abs(rows - path) < width / 2 * np.hypot(1, np.gradient(path))] = 0
    return image


def _scattered(side: int, distance: float) -> Iterator[tuple[float, float]]:
    """Random points that keep this far apart, also beyond the image's edges."""
    kept = np.empty((0, 2))
    for point in np.random.default_rng(0).uniform(
        -distance, side + distance, (int(6 * (side / distance) ** 2), 2)
    ):
        if (np.hypot(*(kept - point).T) >= distance).all():
            kept = np.vstack([kept, point])
            yield point[0], point[1]
