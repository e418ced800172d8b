"""Decide which scales have enough data for a proposal network (a draft), and learn those side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from hashlib import sha256
from threading import Event

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy import tuning
from porosynth.hierarchy.kernels.blocks import PLAIN
from porosynth.hierarchy.kernels.propose import UNITS, draws_whole_blocks
from porosynth.hierarchy.learn.descent import fastest_descend
from porosynth.hierarchy.learn.examples import examples
from porosynth.hierarchy.learn.fitting import fit_network
from porosynth.hierarchy.learn.histograms import pixels_in, pyramid
from porosynth.hierarchy.learn.symmetry import all_symmetries, find_symmetries
from porosynth.hierarchy.model.hierarchy import MOST_SCALES, Drafts, free_fractions
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.network import Network, layer_shapes
from porosynth.threads import background

_MOST_SYMMETRIES = {2: 8, 3: 48}


def learn_drafts(
    images: Sequence[NDArray[np.uint8]],
    histograms: Sequence[Histogram],
    threads: int,
    progress: Callable[[float], None],
    scales: range = range(MOST_SCALES),
) -> Drafts:
    """Learn the networks of these scales, from images whose pixels are the numbers of their phases."""
    from threadpoolctl import threadpool_limits

    # Sorting makes the model independent of the order in which the images were given.
    images = sorted(images, key=lambda image: (image.shape, sha256(image.tobytes()).digest()))
    pixels, side = pixels_in(images), min(min(image.shape) for image in images)
    layout = histograms[0].layout
    is_too_small = not example_counts(histograms, pixels * _MOST_SYMMETRIES[layout.axes], side)
    found = {} if is_too_small else find_symmetries(images, layout.phases)
    symmetries = all_symmetries(found, layout.axes)
    counts = example_counts(histograms, pixels * len(symmetries), side)
    counts = {scale: count for scale, count in counts.items() if scale in scales}
    if not counts:
        return Drafts({}, ())
    levels = list(
        zip(*(pyramid(image, layout.grey, max(counts) + 1, pixels) for image in images), strict=True)
    )
    done, stop, descend = dict.fromkeys(counts, 0), Event(), fastest_descend()

    def learn(scale: int) -> Network:
        def advance(examples_done: int) -> None:
            done[scale] += examples_done
            if stop.is_set():
                raise CancelledError

        random = np.random.default_rng(scale)
        distinct = counts[scale] // tuning.PASSES
        spaced = [(level, spacing) for level, spacing, _ in levels[scale]]
        rows = examples(spaced, symmetries, distinct, layout.at(scale), random)
        second = tuning.at_scale(tuning.SECOND_UNITS, scale) if draws_whole_blocks(layout) else UNITS
        return fit_network(*rows, layout.at(scale), random, descend, advance, second)

    # With one thread to each product, the sums do not depend on how many threads there are.
    with threadpool_limits(1, "blas"), background(threads) as pool:
        try:
            order = sorted(counts, key=lambda scale: -counts[scale] * layout.at(scale).states)
            futures = {scale: pool.submit(learn, scale) for scale in order}
            # This thread only reports, and so stays free to meet Ctrl-C.
            while wait(futures.values(), 0.1).not_done:
                progress(min(1, sum(done.values()) / sum(counts.values())))
            return Drafts({scale: futures[scale].result() for scale in counts}, tuple(found))
        finally:
            stop.set()


def example_counts(histograms: Sequence[Histogram], pixels: int, shortest_side: int) -> dict[int, int]:
    """Return the number of examples for each scale that gets a network.

    `pixels` counts the training pixels once for each symmetry. Few examples keep a network from learning its
    data by heart.
    """
    counts, layout = {}, histograms[0].layout
    size = layer_shapes(layout.at(1))[0][0] / layer_shapes(PLAIN.at(1))[0][0]
    for scale, proportion in enumerate(free_fractions(histograms)):
        data = pixels * proportion / 2 ** (layout.axes * (scale + 1))
        if shortest_side >> scale >= tuning.FEWEST_NETWORK_CELLS and data >= tuning.LEAST_DATA * size:
            counts[scale] = min(tuning.MOST_EXAMPLES, tuning.EXAMPLES_PER_DATUM * data)
    thinning = max(1, sum(counts.values()) / tuning.MOST_EXAMPLES_IN_ALL)
    return {scale: round(count / thinning) for scale, count in counts.items()}
