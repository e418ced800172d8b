"""Reads and checks a hierarchy's hard data. Points, and a large Zarr store, are never whole in memory."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.hierarchy.conditioning.hard import UNKNOWN, KnownPixels
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.model.hierarchy import HierarchyModel
from porosynth.inputs.observations import checked_unknown, class_numbers, refuse_placement, table_in
from porosynth.io.boxes import Boxed, Converted, Scattered, box_of, split
from porosynth.io.formats.ome_zarr import ZarrImage
from porosynth.io.geometry import Geometry
from porosynth.io.grids import is_path, read_masked
from porosynth.io.image import ReadOptions
from porosynth.io.labels import label_counts
from porosynth.io.zarr_store import is_store
from porosynth.kinds.base import SamplingOptions
from porosynth.messages import logger, shown_shape
from porosynth.mrf.legend import Legend
from porosynth.mrf.neighbourhood import three_axes
from porosynth.mrf.observed import known_cells

log = logger(__name__)

# Data of more pixels than this stay where they are, if they can be read in parts.
MOST_HELD = 1 << 27


class PlacedPixels(KnownPixels):
    """These known pixels keep the geometry of the file that they came from."""

    def __init__(self, pixels: Boxed, phases: int, geometry: Geometry) -> None:
        super().__init__(pixels, phases)
        self.geometry = geometry


def read_hard(
    options: SamplingOptions,
    model: HierarchyModel,
    shape: Shape | None,
    fractions: list[float] | None,
    reading: ReadOptions,
) -> KnownPixels:
    """Read the hard data as phase numbers, and refuse data that rule out the `shape` or the `fractions`."""
    pixels, geometry, name = _open(options, Legend(model.labels, None), shape, reading)
    found, pixel_size = pixels.shape, geometry.pixel_size
    if not prod(found):
        raise PorosynthError(f"{name} has no pixels: its shape is {found}.")
    if shape is not None and three_axes(found) != three_axes(shape):
        raise PorosynthError(
            f"{name} is {shown_shape(found)} pixels, and the size is {shown_shape(shape)}.\n"
            "Leave out --size, or pad the data to it with the unknown value."
        )
    if shape is None and len(found) < model.axes:
        raise PorosynthError(f"{name} is 2D, and the model 3D. Put the slice in a stack of unknown ones.")
    # A size in no unit says nothing against one in a unit.
    own = model.pixel_size
    if pixel_size and own and bool(pixel_size.unit) == bool(own.unit) and not pixel_size.matches(own):
        log.warning("%s has pixels of %s, and the model of %s.", name, pixel_size, model.pixel_size)
    if prod(found) <= MOST_HELD or found != (shape or found):
        pixels = pixels[box_of(found)].reshape(shape or found)

    values = np.array([UNKNOWN, *range(len(model.labels))], np.uint8)
    parts = (label_counts(pixels[box], values) for box in split(box_of(pixels.shape), 1 << 24))
    missing, *known = (np.sum(list(parts), axis=0) / prod(found)).tolist()
    if missing == 1:
        log.warning("%s has no known pixel.", name)
    elif not missing:
        log.warning("%s has no unknown pixel, so the sample is a copy of it.", name)
    for label, fraction, wanted in zip(model.labels, known, fractions or (), strict=False):
        if fraction > wanted + 1e-9:
            raise PorosynthError(
                f"the known pixels rule that porosity out: label {label} would have a fraction of "
                f"{wanted:.4f}, and they leave it between {fraction:.4f} and {fraction + missing:.4f}."
            )
    return PlacedPixels(pixels, len(model.labels), geometry)


def _open(
    options: SamplingOptions, legend: Legend, shape: Shape | None, reading: ReadOptions
) -> tuple[Boxed, Geometry, str]:
    """Return the phase numbers as an array that is read by boxes, the geometry, and the data's name."""
    source, unknown = options.hard, checked_unknown(options.unknown)
    if is_path(source) and is_store(source):
        store, name = ZarrImage(source, reading.channel), str(source)
        refuse_placement(name, options.origin, options.spacing)
        return Converted(store, partial(_phase_numbers, name, unknown, legend)), store.geometry, name
    if table := table_in(source, unknown, shape, options.origin, options.spacing):
        numbers = class_numbers(str(source), table.values, legend)
        return Scattered(table.sides, table.cells, numbers, UNKNOWN), table.geometry, str(source)
    image = read_masked(source, "the hard data", reading.or_shaped(shape)._replace(transient=True))
    refuse_placement(image.name, options.origin, options.spacing)
    pixels = image.pixels if image.outside is None else np.ma.array(image.pixels, mask=image.outside)
    numbered = Converted(pixels, partial(_phase_numbers, image.name, unknown, legend))
    return numbered[box_of(pixels.shape)], image.geometry, image.name


def _phase_numbers(
    name: str, unknown: float | None, legend: Legend, given: NDArray[Any]
) -> NDArray[np.uint8]:
    pixels = np.ma.getdata(given)
    return class_numbers(name, pixels, legend, ~known_cells(pixels, unknown) | np.ma.getmask(given))
