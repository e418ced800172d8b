"""Grey levels become labels by thresholds, or by removing the noise that blurs two phases."""

import re
from collections.abc import Sequence
from itertools import pairwise
from math import isfinite
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import middle
from porosynth.io.image import Image
from porosynth.io.labels import MOST_LABELS, advice_on_grain_numbers, check_finite, distinct_values, named
from porosynth.messages import logger

log = logger(__name__)

Threshold: TypeAlias = float | str | Sequence[float]

# The time of Otsu's method grows as a power of the number of phases.
_MOST_OTSU_PHASES = 5

# Away from the interfaces of a blurred segmentation, half of the pixels lie within the usual noise of their
# phase's value, and all but the outliers within the most. Both are fractions of the contrast. A scan's own
# noise is larger.
_USUAL_NOISE, _MOST_NOISE, _OUTLIERS = 0.03, 0.3, 0.002

# A pixel of blue hue counts as epoxy above a saturation that lies within this range. Paler ones are grains
# with a colour cast, and deeper ones are epoxy even if there is deeper still.
_EPOXY_SATURATION = (0.08, 0.25)


def is_blue(threshold: Threshold | None) -> bool:
    """Return whether the threshold asks for blue epoxy, for which images are read by the channel `EPOXY`."""
    return isinstance(threshold, str) and threshold.strip().lower() == "blue"


def thresholds_for(images: Sequence[Image], threshold: Threshold) -> list[float]:
    """Return the levels that the images share, from a value, several, ``"otsu:3"`` or ``"blue"``."""
    values = [image.inside for image in images]
    ranges = [np.array([each.min(), each.max()]) for each in values]
    for image, ends in zip(images, ranges, strict=True):
        check_finite(image, ends)
    low, high = min(ends[0] for ends in ranges), max(ends[1] for ends in ranges)
    if is_blue(threshold):
        return [_epoxy_level(images)]
    if otsu := re.fullmatch(r"otsu[:= ]?([0-9]?)", str(threshold).strip().lower()):
        levels = _otsu(np.concatenate([each.ravel() for each in values]), int(otsu[1] or 2))
        log.info("Otsu's threshold is %s.", ",".join(f"{level:g}" for level in levels))
        for image in images:
            if advice := advice_on_grain_numbers(image):
                log.warning("Otsu's method does not suit %s. %s", image.name, advice)
    else:
        try:
            given: Any = threshold.split(",") if isinstance(threshold, str) else threshold
            levels = sorted(map(float, given if np.iterable(given) else [given]))
        except (ValueError, TypeError):
            levels = []
        if not (0 < len(levels) < MOST_LABELS and all(map(isfinite, levels))) or any(
            a == b for a, b in pairwise(levels)
        ):
            raise PorosynthError(
                f"the threshold is {threshold!r}. Give otsu, or a number such as 128, or blue for epoxy.\n"
                "For three phases give otsu:3, or two numbers such as 80,160."
            )
    for level in levels:
        if not low <= level < high:
            left = "leaves only one phase" if len(levels) == 1 else "separates no phases"
            raise PorosynthError(
                f"a threshold of {level:g} {left}: {named(images)} runs from {low:g} to {high:g}."
            )
    return levels


def segmented(image: Image, levels: Sequence[float]) -> Image:
    """Label each pixel with the number of levels that it lies above."""
    phases = (image.pixels > levels[0]).view(np.uint8)
    for level in levels[1:]:
        phases += image.pixels > level
    return image._replace(
        pixels=phases, palette=image.palette if image.palette and image.palette.inverted else None
    )


def denoised(image: Image, radius: int, slices: bool) -> Image:
    """Apply a median filter, which unlike a mean makes no rim of a middle phase between two others."""
    from skimage.filters import median

    steps = np.indices((2 * radius + 1,) * image.pixels.ndim) - radius
    near = (steps**2).sum(axis=0) <= radius * (radius + 1)
    near = near[radius : radius + 1] if slices and near.ndim == 3 else near
    pixels = image.pixels.astype(np.float32) if image.pixels.dtype == np.float16 else image.pixels
    if image.outside is not None:
        pixels = np.where(image.outside, np.median(image.inside).astype(pixels.dtype), pixels)
    return image._replace(pixels=median(pixels, near).astype(image.pixels.dtype, copy=False))


def without_noise(image: Image) -> Image:
    """Return the two phases of an image that JPEG or resampling has blurred, and any other as it is."""
    box = middle(image.pixels.shape, 1 << 20)
    part, outside = image.pixels[box], None if image.outside is None else image.outside[box]
    inside = np.ones(part.shape, np.bool_) if outside is None else ~outside
    values = distinct_values(part[inside]) if inside.any() else part.ravel()[:0]
    # Labels such as 0, 1, 2, 3 lie close together, and the middle one of three may be a coating.
    if (
        len(values) < 4
        or image.as_stored
        or not np.isfinite(values).all()
        or (part.dtype.kind != "f" and np.ptp(values.astype(float)) < 32)
    ):
        return image
    from scipy.ndimage import maximum_filter, minimum_filter

    halfway = float(values[0]) / 2 + float(values[-1]) / 2
    low, high = (_commonest(part[inside & side]) for side in (part <= halfway, part > halfway))
    fractions = (part.astype(np.float64) - float(low)) / (float(high) - float(low))
    upper, are_few = fractions > 0.5, len(values) <= 4 * MOST_LABELS
    errors, side = abs(fractions - upper), 5 if are_few else 7
    within = inside & (minimum_filter(upper, side) == maximum_filter(upper, side))
    # A few greys are a blur if they lie only at the interfaces. Many are if both phases are flat within.
    if are_few:
        is_blurred = (low, high) == (values[0], values[-1]) and (errors[inside] == 0).mean() > 0.5
        is_blurred &= np.count_nonzero(errors[within]) <= _OUTLIERS * np.count_nonzero(errors[inside])
    else:
        is_blurred = within.sum() > 0.05 * inside.sum() and all(
            _is_flat(errors, inside & phase, within) for phase in (upper, ~upper)
        )
    if not is_blurred:
        return image
    level = float(low) / 2 + float(high) / 2
    if len(values) <= MOST_LABELS and not _looks_averaged(fractions, values):
        log.info(
            "%s has %d labels, some only in thin layers between the others. They are taken for phases. "
            "If resampling made them, add --threshold %g.",
            image.name,
            len(values),
            level,
        )
        return image
    log.warning(
        "%s has two phases, %s and %s, but for noise such as JPEG's or resampling's. It is split at %g; "
        "--threshold sets other levels, and --as-stored keeps every value.",
        image.name,
        low,
        high,
        level,
    )
    return image._replace(pixels=np.where(image.pixels > level, high, low))


def _is_flat(errors: NDArray[np.float64], phase: NDArray[np.bool_], interior: NDArray[np.bool_]) -> bool:
    """Return whether a phase has little noise: away from its interfaces, or all over if it is too thin."""
    own = errors[phase & interior] if (phase & interior).any() else errors[phase]
    return bool(np.median(own) <= _USUAL_NOISE and (own > _MOST_NOISE).mean() <= _OUTLIERS)


def _looks_averaged(fractions: NDArray[np.float64], values: NDArray[Any]) -> bool:
    """Return whether a few values are means of 2 × 2 pixels, and not coatings.

    Such means are quarters, and the two phases still touch wherever an interface runs between two blocks.
    """
    quarters = np.linspace(float(values[0]), float(values[-1]), 5)
    if len(values) != 5 or abs(values - quarters).max() > 0.01 * np.ptp(quarters):
        return False
    steps = abs(np.diff(fractions))
    return bool(np.count_nonzero(steps == 1) > 0.05 * np.count_nonzero(steps))


def _epoxy_level(images: Sequence[Image]) -> float:
    """Return the level of the channel `EPOXY` that separates the pores from the grains, by Otsu's method."""
    values = np.concatenate([image.inside.ravel() for image in images])
    palest, deepest = (round(255 * (1 - each)) for each in _EPOXY_SATURATION)
    level = float(np.clip(_otsu(values, 2)[0], deepest, palest))
    if values.min() > level:
        raise PorosynthError(
            f"{named(images)} shows no blue epoxy. Choose a --channel, and add --threshold otsu."
        )
    log.info(
        "Blue epoxy takes up %.1f%%, and gets the label 0. --preview shows it.",
        100 * (values <= level).mean(),
    )
    return level


def _commonest(values: NDArray[Any]) -> Any:
    """Return the most frequent value, or the median if none is frequent."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()] if 50 * counts.max() > len(values) else np.sort(values)[len(values) // 2]


def _otsu(values: NDArray[Any], phases: int) -> list[float]:
    from skimage.filters import threshold_multiotsu, threshold_otsu

    if not 2 <= phases <= _MOST_OTSU_PHASES:
        raise PorosynthError(
            f"Otsu's method finds 2 to {_MOST_OTSU_PHASES} phases. For {phases}, give the levels."
        )
    # For integers scikit-image makes one bin for each value, which only narrow types can afford.
    if phases == 2:
        return [float(threshold_otsu(values if values.dtype.name in ("uint8", "uint16") else values * 1.0))]
    try:
        found = threshold_multiotsu(values if values.dtype == np.uint8 else values * 1.0, phases)
    except ValueError:
        raise PorosynthError(f"there are too few grey levels for {phases} phases. Ask for fewer.") from None
    return list(map(float, found))
