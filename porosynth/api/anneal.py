"""`anneal` runs the thesis's sequential methods."""

from collections.abc import Callable, Sequence
from math import prod
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from porosynth._version import __version__
from porosynth.arguments import shape_of, unused, values_of
from porosynth.backends.base import BackendUnavailableError
from porosynth.errors import PorosynthError
from porosynth.hierarchy.learn.histograms import SMALLEST_SIDE
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.files import PathLike
from porosynth.io.geometry import GivenSize
from porosynth.io.grids import is_path, read_grid
from porosynth.io.labels import common_labels, listed
from porosynth.io.outputs import check_image_output, write_output
from porosynth.io.segmenting import without_noise
from porosynth.io.text.parsing import number_in
from porosynth.messages import logger, shown_sides
from porosynth.options.images import ANNEAL
from porosynth.options.public import public
from porosynth.progress import unwatched
from porosynth.resources import check_memory, seed_or_fresh
from porosynth.thesis.annealer import Method, compiled_sweep
from porosynth.thesis.hierarchies import COOLING, AnnealingPlan, anneal_levels, padded_sides, training_levels

log = logger(__name__)

_BYTES_PER_CELL = 64


@public(ANNEAL)
def anneal(
    image: PathLike | ArrayLike,
    size: int | tuple[int, int] | str,
    *,
    output: PathLike | None = None,
    energy: str = "histogram",
    hierarchy: str = "frozen",
    sampler: str = "metropolis",
    relaxed: int | None = None,
    reach: int | None = None,
    cooling: float | Sequence[float] | str = COOLING,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> NDArray[Any]:
    """Make a sample by the sequential methods of Campaigne 2012, for reference (docs/thesis.md).

    It is hundreds of times slower than `sample`, and needs a C++ compiler.

    Parameters
    ----------
    image : path or array
        A 2D training image of two phases.
    energy : {"histogram", "two-point", "chords", "two-point+chords"}
    hierarchy : {"frozen", "binary", "flat"}
    sampler : {"metropolis", "gibbs"}
    relaxed : int, optional
        For "frozen": at this many of the finest scales, a grey cell's children may all be one phase.
    reach : int, optional
        The longest lag or chord that counts, in each scale's cells (32).
    cooling : number, or a pair of them
        The factor by which a sweep cools, at the coarsest scale and at the finest.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`.
    pixel_size
        As for `train`.
    size, output, seed, progress
        As for `sample`.

    Returns
    -------
    ndarray
        In the training image's labels.

    See Also
    --------
    sample, compare

    References
    ----------
    .. [1] Campaigne, W. R. (2012). Frozen-state hierarchical annealing. MASc thesis, University of Waterloo.

    Examples
    --------
    >>> import porosynth
    >>> from skimage.data import binary_blobs
    >>> image = binary_blobs(160, blob_size_fraction=0.05, volume_fraction=0.7, rng=1).astype("uint8")
    >>> new = porosynth.anneal(image, 128, cooling=0.9, seed=1)
    >>> bool(abs(new.mean() - image.mean()) < 0.05)
    True
    """
    rows, columns = shape_of(size, 2)
    reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size)
    shape, seed = (rows, columns), seed_or_fresh(seed)
    if energy == "histogram":
        unused("--energy histogram", reach=reach)
    if hierarchy != "frozen":
        unused(f"--hierarchy {hierarchy}", relaxed=relaxed)
    plan = AnnealingPlan(
        hierarchy, Method(energy, sampler, reach or 32), _cooling_factors(cooling), relaxed or 0
    )
    read = without_noise(read_grid(image, "the image", reading))
    if read.pixels.ndim != 2 or min(read.pixels.shape) < SMALLEST_SIDE:
        raise PorosynthError(
            f"{read.name} is {shown_sides(read.pixels.shape)} pixels. "
            f"Give a 2D image of at least {SMALLEST_SIDE} a side."
        )
    labels = common_labels([read])
    if len(labels) > 2:
        raise PorosynthError(
            f"{read.name} has {len(labels)} labels ({listed(labels)}), and the thesis's methods take two.\n"
            "Merge them into two, or use porosynth train."
        )
    if output is not None:
        check_image_output(output, [image] if is_path(image) else [], shape, labels)
    levels = training_levels((read.pixels == labels[1]).view(np.uint8), hierarchy, shape)
    check_memory(f"a sample of {shape[0]} × {shape[1]}", _BYTES_PER_CELL * prod(padded_sides(levels, shape)))
    try:
        compiled_sweep()
    except BackendUnavailableError as error:
        raise PorosynthError(f"the sequential annealer cannot be compiled: {error}.") from None

    log.info("Annealing with seed %d.", seed)
    pixels: NDArray[Any] = labels[anneal_levels(levels, shape, plan, seed, progress or unwatched)]
    if output is not None:
        fields = {"porosynth": __version__, "seed": seed, "method": f"{hierarchy} {energy} {sampler}"}
        write_output(output, pixels, read.geometry.flat(), fields, threads=1, palette=read.palette)
    return pixels


def _cooling_factors(cooling: Any) -> tuple[float, float]:
    """Return the factors for the coarsest and the finest scale. One that is given serves for both."""
    factors = values_of(cooling)
    if isinstance(cooling, str):
        factors = list(map(number_in, factors))
    are_valid = all(isinstance(each, Real) and 0 < float(each) < 1 for each in factors)
    if len(factors) not in (1, 2) or not are_valid:
        raise PorosynthError(
            f"the cooling is {cooling!r}. Give one or two factors below 1, such as 0.999,0.99."
        )
    return factors[0], factors[-1]
