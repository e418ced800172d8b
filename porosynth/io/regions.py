"""A crop, a mask, or the blank background around a core leaves parts of an image out."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.grids import read_grid
from porosynth.io.image import Image, check_decoded
from porosynth.messages import logger, shown_sides

log = logger(__name__)

Crop: TypeAlias = str | Sequence[slice]

CORE = "core"

# This fraction of a core's width is left out all round. Its rim is blurred, and often a sleeve.
_RIM = 0.01

# Programs mark missing values by these, in files that do not say so.
_USUAL_CODES = (
    -99,
    -999,
    -999.25,
    -9999,
    -99999,
    -999999,
    -9999999,
    -997799,
    -9966699,
    -(2**31),
    float(np.finfo(np.float32).min),
)

# A pixel is flat within this fraction of the contrast from its row's median. A row is blank if it has under
# this fraction of the usual detail. A material whose rows cross fewer edges has blank rows of its own.
_FLAT, _BLANK, _FEWEST_EDGES = 0.1, 0.1, 6


def region_of(image: Image, crop: Crop | None, mask: Any) -> Image:
    """Return the image cropped and masked, and trimmed to what is left. A mask has the uncropped size."""
    outside = image.outside
    if mask is not None and not (isinstance(mask, str) and mask == CORE):
        given = _outside_of(mask, image)
        outside = given if outside is None else outside | given
    image = image._replace(outside=outside)
    if crop is None and (rows := stated_bar_rows(image)):
        crop = (slice(None, -rows), slice(None))
    if crop is not None:
        image = _cut(image, _box_of(crop, image))
    if isinstance(mask, str) and mask == CORE:
        background = _background_of(image)
        image = image._replace(outside=background if image.outside is None else image.outside | background)
    if image.outside is None:
        return image
    if image.outside.all():
        raise PorosynthError(
            f"the mask leaves nothing of {image.name}. It keeps the pixels where it is not 0."
        )
    axes = range(image.pixels.ndim)
    kept = [np.flatnonzero(~image.outside.all(axis=tuple(set(axes) - {axis}))) for axis in axes]
    image = _cut(image, tuple(slice(along[0], along[-1] + 1) for along in kept))
    return image if image.outside is not None and image.outside.any() else image._replace(outside=None)


def stated_bar_rows(image: Image) -> int:
    """Return how many rows to leave out because the file calls them a data bar, and tell the user."""
    if image.as_stored or not image.bar_rows:
        return 0
    note = "The last %d rows of %s are a data bar, and are left out. Add --as-stored to keep them."
    log.warning(note, image.bar_rows, image.name)
    return image.bar_rows


def without_unknown(image: Image, unknown: float | None = None) -> Image:
    """Leave out the pixels that are NaN, the value `unknown`, or a usual code for a missing value."""
    pixels = image.pixels
    if not pixels.size or (unknown is None and pixels.dtype.kind in "bu"):
        return image
    missing = np.isnan(pixels)
    if unknown is None:
        unknown = missing_code_in(image)
    if unknown is not None:
        missing |= pixels == unknown
    if not missing.any() or missing.all():
        return image
    pixels = np.where(missing, pixels.flat[missing.argmin()], pixels)
    return image._replace(
        pixels=pixels if image.known_type is None else pixels.astype(image.known_type),
        outside=missing if image.outside is None else missing | image.outside,
        known_type=None,
    )


def missing_code_in(image: Image) -> float | None:
    """Return the lowest value, if it is a usual code for missing values, far below two or more others."""
    if image.as_stored or image.pixels.dtype.kind in "bu" or not image.pixels.size:
        return None
    lowest = np.fmin.reduce(image.pixels, axis=None)
    if float(lowest) not in _USUAL_CODES:
        return None
    others = image.pixels[image.pixels > lowest]
    if not len(others) or not lowest / 2 < others.min() < others.max():
        return None
    log.warning(
        "%s has the value %.10g, which usually marks a missing value. Those cells are left out. "
        "Add --as-stored to keep it as a label.",
        image.name,
        lowest,
    )
    return float(lowest)


def largest_box_in(image: Image) -> Image:
    """Return the largest rectangle of which no pixel is left out, through all slices."""
    if image.outside is None:
        return image
    inside = np.asarray(~image.outside.reshape(-1, *image.pixels.shape[-2:]).any(axis=0))
    width, columns = inside.shape[1], np.arange(inside.shape[1])
    heights, lefts, rights = np.zeros(width, int), np.zeros(width, int), np.full(width, width)
    best, box = 0, (slice(0, 0), slice(0, 0))
    # Each pixel's column is followed up as far as it goes, and is widened as far as all of it can be.
    for bottom, row in enumerate(inside, start=1):
        starts = np.maximum.accumulate(np.where(row, 0, columns + 1))
        stops = np.minimum.accumulate(np.where(row, width, columns)[::-1])[::-1]
        heights = np.where(row, heights + 1, 0)
        lefts = np.where(row, np.maximum(lefts, starts), 0)
        rights = np.where(row, np.minimum(rights, stops), width)
        areas = heights * (rights - lefts)
        k = areas.argmax()
        if areas[k] > best:
            best, box = areas[k], (slice(bottom - heights[k], bottom), slice(lefts[k], rights[k]))
    whole_slices = (slice(None),) * (image.pixels.ndim - 2)
    return _cut(image, (*whole_slices, *box))._replace(outside=None)


def with_cubic_voxels(image: Image) -> Image:
    """Resample an image to the shortest side of its voxels, by the nearest neighbour, which keeps labels."""
    if not image.geometry.spacing:
        raise PorosynthError(
            f"{image.name} states no pixel size, which --resample needs. Give its --pixel-size."
        )
    sides = image.geometry.sides[: image.pixels.ndim][::-1]
    counts = tuple(
        round(count * side / min(sides)) for count, side in zip(image.pixels.shape, sides, strict=True)
    )
    check_decoded(f"{image.name}, resampled,", counts, image.pixels.itemsize)
    nearest = np.ix_(
        *(
            (2 * np.arange(new) + 1) * old // (2 * new)
            for new, old in zip(counts, image.pixels.shape, strict=True)
        )
    )
    return image._replace(
        pixels=image.pixels[nearest],
        geometry=image.geometry._replace(spacing=(min(sides),) * len(sides)),
        outside=None if image.outside is None else image.outside[nearest],
    )


def advice_on_data_bar(image: Image) -> str | None:
    """Return how to crop a microscope's data bar, if the image seems to have one at its bottom or its top."""
    if min(image.pixels.shape[-2:]) < 32 or not image.pixels.size or image.outside is not None:
        return None
    plane = image.pixels[len(image.pixels) // 2] if image.pixels.ndim == 3 else image.pixels
    # The ends of the rows are left out, since a bar often has a frame.
    margin = 2 + plane.shape[1] // 100
    rows = plane[:, margin : -margin : 1 + plane.shape[1] // 1024].astype(np.float32)
    if not np.isfinite(rows).all():
        return None
    contrast = np.ptp(np.percentile(rows[len(rows) // 4 : -len(rows) // 4], (0.5, 99.5)))
    stands_out = abs(rows - np.median(rows, axis=1, keepdims=True)) > _FLAT * contrast
    if np.median(np.diff(stands_out).sum(axis=1)) < _FEWEST_EDGES:
        return None
    detail = stands_out.mean(axis=1)
    for end, crop, ordered in (("last", "0:-{},0:{}", detail), ("first", "{}:,0:{}", detail[::-1])):
        if count := _bar_height(ordered):
            return (
                f"The {end} {count} rows of {image.name} look like a microscope's data bar. "
                f"Leave them out with --crop {crop.format(count, plane.shape[1])}."
            )
    return None


def _bar_height(detail: NDArray[np.float64]) -> int:
    """Return the number of rows of a bar at the end, given the fraction of each row that is not flat.

    A bar starts abruptly with a blank row, has lettering, and has more blank rows. The material has none.
    """
    start = len(detail) * 2 // 3
    usual = np.median(detail[len(detail) - start : start])
    is_blank = detail <= _BLANK * usual
    if is_blank[len(detail) - start : start].any() or not is_blank[start:].any():
        return 0
    first = start + int(is_blank[start:].argmax())
    bar = is_blank[first:]
    is_abrupt = detail[first - 3 : first].min() > 3 * _BLANK * usual and bar[:2].all()
    return len(bar) if is_abrupt and len(bar) >= 6 and 0.15 < bar.mean() < 1 else 0


def _cut(image: Image, box: tuple[slice, ...]) -> Image:
    starts = tuple(range(side)[along].start for side, along in zip(image.pixels.shape, box, strict=True))
    return image._replace(
        pixels=image.pixels[box],
        geometry=image.geometry.cropped(starts),
        outside=None if image.outside is None else image.outside[box],
        colours=None if image.colours is None else image.colours[box[-2:]],
        bar_rows=0,
    )


def _box_of(crop: Crop, image: Image) -> tuple[slice, ...]:
    """Return the box that a crop names. Two ranges are the rows and columns, even of a volume."""
    parts: list[Any] = list(crop) if isinstance(crop, list | tuple) else [crop]
    if isinstance(crop, str):
        found = [
            re.fullmatch(r"\s*(-?[0-9]{1,18})?\s*:\s*(-?[0-9]{1,18})?\s*", part) for part in crop.split(",")
        ]
        parts = [each and slice(*(end and int(end) for end in each.groups())) for each in found]
    shape = image.pixels.shape
    if not 2 <= len(parts) <= len(shape) or not all(
        isinstance(part, slice) and part.step is None for part in parts
    ):
        raise PorosynthError(
            f"the crop is {crop!r}. Give a range of rows and of columns, such as 0:900,50:-50, "
            "and for a volume perhaps of slices before them."
        )
    box = (*[slice(None)] * (len(shape) - len(parts)), *parts)
    for part, side in zip(box, shape, strict=True):
        if not range(side)[part] or max(abs(part.start or 0), abs(part.stop or 0)) > side:
            raise PorosynthError(
                f"the crop {crop!r} does not lie within {image.name}, of {shown_sides(shape)}.\n"
                "Give rows before columns."
            )
    return box


def _outside_of(source: Any, image: Image) -> NDArray[np.bool_]:
    """Return the pixels that a mask leaves out."""
    mask, shape = read_grid(source, "the mask"), image.pixels.shape
    if mask.pixels.shape not in (shape, shape[-2:]):
        raise PorosynthError(
            f"{mask.name} is {shown_sides(mask.pixels.shape)} pixels, "
            f"and {image.name} is {shown_sides(shape)}."
        )
    outside = (mask.pixels == 0) | np.isnan(mask.pixels)
    log.info("The mask keeps %.0f%% of %s, where it is not 0.", 100 * (1 - outside.mean()), image.name)
    return np.broadcast_to(outside, shape)


def _background_of(image: Image) -> NDArray[np.bool_]:
    """Return all but the convex hull of the pixels that differ from the corners in any slice."""
    from scipy.ndimage import distance_transform_edt
    from skimage.morphology import convex_hull_image

    planes = image.pixels.reshape(-1, *image.pixels.shape[-2:])
    corners = np.unique(planes[:, [0, -1]][:, :, [0, -1]])
    core = np.zeros(planes.shape[1:], np.bool_)
    if len(corners) == 1:
        for plane in planes:
            core |= (plane != corners[0]) & ~np.isnan(plane)
    if min(np.count_nonzero(core.any(axis=axis)) for axis in (0, 1)) < 3:
        raise PorosynthError(
            f"--mask {CORE} needs a core on a background of one value, and {image.name} shows none.\n"
            "Give a mask as a file, or a --crop."
        )
    depths = distance_transform_edt(np.pad(convex_hull_image(core), 1))[1:-1, 1:-1]
    outside = depths <= 2 * _RIM * depths.max()
    log.info("The core takes up %.0f%% of %s.", 100 * (1 - outside.mean()), image.name)
    return np.broadcast_to(outside, image.pixels.shape)


def filled(pixels: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[Any]:
    """Return the pixels with the nearest known one in place of each that is not."""
    if known.all():
        return pixels
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(pixels[tuple(nearest)])
