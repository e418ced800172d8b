"""Cuts sections of any size and mask into a stack of equal tiles, on which a proxy is fitted."""

from collections.abc import Sequence
from hashlib import sha256
from itertools import product

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.windows import LEFT_OUT
from porosynth.hierarchy.learn.histograms import SMALLEST_SIDE
from porosynth.hierarchy.proxy.descriptors import describe
from porosynth.io.regions import filled

Phases = NDArray[np.uint8]


def cut_tiles(images: Sequence[Phases], largest: int | None = None) -> Phases:
    """Return tiles that are spread evenly over the images, whatever their order.

    They shrink until some lie almost wholly inside the mask. The pixels that it still leaves out take the
    phase of the nearest one that is known.
    """
    images = sorted(images, key=lambda image: (image.shape, sha256(image.tobytes()).digest()))
    shape = np.minimum(np.min([image.shape for image in images], axis=0), largest or tuning.LARGEST_TILE)
    while True:
        tiles = [tile for image in images for tile in _covering(image, *shape)]
        known = np.array([np.mean(tile != LEFT_OUT) for tile in tiles])
        if known.max() >= tuning.KNOWN_IN_TILE or shape.max() <= SMALLEST_SIDE:
            break
        shape = np.minimum(shape, max(SMALLEST_SIDE, 3 * shape.max() // 4))
    usable = np.flatnonzero(known >= tuning.KNOWN_IN_TILE * known.max())
    count = min(len(usable), tuning.MOST_TILE_PIXELS // shape.prod())
    chosen = [tiles[usable[k * len(usable) // count]] for k in range(count)]
    return np.stack([filled(tile, tile != LEFT_OUT) for tile in chosen])


def fitting_step(images: Sequence[Phases]) -> int:
    """Return the power of two by which to thin the images' pixels, so that a tile shows many grains."""
    step, side = 1, min(min(image.shape) for image in images)
    while side >= 4 * step * SMALLEST_SIDE:
        tiles = cut_tiles([image[::step, ::step] for image in images])
        depths = [describe(tiles == phase, [], isotropic=True).depth for phase in np.unique(tiles)]
        if min(depths) <= tuning.DEEPEST_PORE:
            break
        step *= 2
    return step


def phase_order(tiles: Sequence[Phases], phases: int) -> list[int]:
    """Return the order in which to set the phases apart, which does not depend on their labels.

    Each has the least interface with those that remain, so a chain of coatings is taken from one end. Of the
    last two the rarer comes first.
    """
    pairs = np.zeros(phases**2, np.int64)
    for stack in tiles:
        for near, far in ((stack[:, 1:], stack[:, :-1]), (stack[..., 1:], stack[..., :-1])):
            pairs += np.bincount((near * phases + far).ravel(), minlength=len(pairs))
    contacts = pairs.reshape(phases, phases) + pairs.reshape(phases, phases).T
    sizes = contacts.sum(axis=1)
    np.fill_diagonal(contacts, 0)
    order, remaining = [], list(range(phases))
    while remaining:
        order.append(min(remaining, key=lambda phase: (contacts[phase, remaining].sum(), sizes[phase])))
        remaining.remove(order[-1])
    return order


def _covering(image: Phases, height: int, width: int) -> list[Phases]:
    """Return tiles that cover the image, and overlap as little as they can."""
    tops, lefts = (
        np.linspace(0, whole - part, -(-whole // part)).astype(int)
        for whole, part in zip(image.shape, (height, width), strict=True)
    )
    return [image[top : top + height, left : left + width] for top, left in product(tops, lefts)]
