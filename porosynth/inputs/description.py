"""Describes an image as `train` would see it."""

import json
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from porosynth.hierarchy.learn.histograms import SMALLEST_SIDE
from porosynth.inputs.preparation import Preparation, prepared, warn_of_regions
from porosynth.io.boxes import middle
from porosynth.io.files import PathLike
from porosynth.io.formats.ome_zarr import ZARR, ZarrImage
from porosynth.io.formats.registry import input_format
from porosynth.io.formats.tiff.tags import PROVENANCE_KEYS
from porosynth.io.grids import read_grid
from porosynth.io.image import Image, ReadOptions
from porosynth.io.labels import (
    MOST_LABELS,
    Pores,
    advice_on_grain_numbers,
    distinct_values,
    label_counts,
    pore_labels,
    pores_among,
)
from porosynth.io.regions import without_unknown
from porosynth.messages import logger
from porosynth.mrf.legend import MOST_CLASSES
from porosynth.stats.survey import ENOUGH, structure_widths

log = logger(__name__)

# A store of more pixels is not read whole.
_MOST_SURVEYED = 1 << 29


def describe_image(
    path: PathLike, pore: Pores | None, how: Preparation, reading: ReadOptions
) -> dict[str, Any]:
    """Return the facts that `info` gives of an image file."""
    store = ZarrImage(path, reading.channel) if input_format(path) is ZARR else None
    if store and prod(store.shape) > _MOST_SURVEYED and how.crop is None and how.mask is None:
        log.info("%s is large, so its fractions and its structures are those of its middle.", path)
        read, shape = store.part(middle(store.shape, _MOST_SURVEYED // 16)), store.shape
        read = read._replace(geometry=store.geometry.resized(reading.geometry), as_stored=reading.as_stored)
    else:
        read, shape = read_grid(path, "the image", reading), ()
    read = without_unknown(read, how.unknown)
    missing = 0 if read.outside is None else np.count_nonzero(read.outside)
    if read.pixels.dtype.kind == "f":
        missing += np.count_nonzero(np.isnan(read.pixels))
    (image,) = prepared([read], how)
    warn_of_regions(image)
    shape, values = shape or image.pixels.shape, distinct_values(image.inside)
    facts: dict[str, Any] = {
        "kind": "image",
        "shape": shape,
        "axes": "zyx"[-len(shape) :],
        "type": image.pixels.dtype.name,
        "pixel_size": image.pixel_size,
    }
    if len(shape) == 3:
        facts["slice_spacing"] = image.slice_spacing
    if image.geometry.origin:
        facts["origin"] = list(image.geometry.origin[: len(shape)])
    if missing:
        facts["missing"] = missing
    if len(values) > MOST_LABELS:
        facts["grey_levels"] = len(values)
        if advice := advice_on_grain_numbers(image):
            log.warning("%s has %d values. %s", image.name, len(values), advice)
    # What a sample's file records of it holds only for its pixels as they are.
    is_unchanged = all(each is None for each in (pore, how.threshold, how.crop, how.mask))
    stored = _about_sample(image) if is_unchanged else {}
    if len(values) <= MOST_CLASSES and missing < read.pixels.size:
        fractions = [count / image.inside.size for count in label_counts(image.inside, values)]
        pores, widths = pores_among(values, pore), structure_widths(image)
        across = min(
            side / width for side, width in zip(shape, widths, strict=True) if side > 1 or max(shape) == 1
        )
        facts |= {
            "labels": values.tolist(),
            "shares": fractions,
            "pore": pore_labels(values, pore),
            "porosity": sum(fractions[number] for number in pores),
            "structures": tuple(widths),
            "large_enough": min(shape) >= SMALLEST_SIDE and across >= ENOUGH[len(shape)],
        }
    return facts | stored


def _about_sample(image: Image) -> dict[str, Any]:
    """Return what porosynth recorded in a sample's file."""
    fields: dict[str, Any] = {
        key: str(value) for key, value in image.fields.items() if key in PROVENANCE_KEYS
    }
    for key in fields.keys() - {"porosynth", "model"}:
        with suppress(ValueError, RecursionError):
            fields[key] = json.loads(fields[key].lower())
    return fields
