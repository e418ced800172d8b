"""Checks the images that a hierarchy learns from, and runs its training."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import values_of
from porosynth.errors import PorosynthError
from porosynth.hierarchy.kernels.blocks import BlockLayout
from porosynth.hierarchy.kernels.windows import LEFT_OUT, Window
from porosynth.hierarchy.learn.covariance import learn_covariance
from porosynth.hierarchy.learn.histograms import SMALLEST_SIDE, learn_histograms
from porosynth.hierarchy.learn.proposals import learn_drafts
from porosynth.hierarchy.learn.specks import speckless_phases
from porosynth.hierarchy.model.hierarchy import Drafts, HierarchyModel
from porosynth.hierarchy.model.histogram import Histogram
from porosynth.hierarchy.model.sections import PLANES
from porosynth.inputs.agreement import common_geometry, common_palette
from porosynth.inputs.observations import fills_a_grid, holds_points
from porosynth.inputs.preparation import prepared, warn_of_regions
from porosynth.io.geometry import Geometry, with_slice_spacing
from porosynth.io.grids import is_path, read_masked
from porosynth.io.image import Image, ReadOptions
from porosynth.io.labels import common_labels, numbered, pore_labels
from porosynth.io.model_file import with_geometry, with_palette
from porosynth.io.pixel_size import is_square
from porosynth.kinds.base import TrainingOptions, TrainingSet
from porosynth.messages import counted, logger, shown_sides
from porosynth.progress import Progress, shared_out

log = logger(__name__)

# Roughly, the histograms and the proposal networks take these fractions of the time.
_COSTS = (0.05, 0.95)

# The coarse scales suffer if under this fraction of the known pixels lie in whole squares of this side.
_FEWEST_IN_SQUARES, _SQUARE_SIDE = 0.25, 16


def train_hierarchy(
    given: TrainingSet, options: TrainingOptions, backend: str, threads: int, progress: Progress
) -> HierarchyModel:
    """Read, prepare and check the images, and learn a hierarchy from them."""
    read = [read_training_image(source, name, given.reading) for source, name in given.named]
    read = prepared(read, given.preparation, given.slices)
    for image in read:
        warn_of_regions(image)
    return learn_hierarchy(read, given, options, backend, threads, progress)


def learn_hierarchy(
    read: Sequence[Image],
    given: TrainingSet,
    options: TrainingOptions,
    backend: str,
    threads: int,
    progress: Progress,
) -> HierarchyModel:
    """Check images that are read and segmented already, and learn a hierarchy from them."""
    for image in read:
        _warn_of_scattered_gaps(image)
    planes = None if options.planes is None else _planes_of(options.planes, len(read))
    axes = axes_of(read, given.slices, planes is not None)
    # The files need not agree in a distance between slices that the user replaces.
    geometry = common_geometry(read, axes if options.slice_spacing is None else 2)
    geometry = with_slice_spacing(geometry, options.slice_spacing)
    if axes == 2 and geometry.slice_spacing:
        raise PorosynthError("slice_spacing has no meaning for 2D images. Leave it out.")
    size, spacing = geometry.pixel_size, geometry.slice_spacing
    labels = common_labels(read)
    pore = pore_labels(labels, options.pore)
    stacks = [_numbered(image, labels).reshape(-1, *image.pixels.shape[-axes:]) for image in read]
    images = [[each for each in stack if each.min() != LEFT_OUT] for stack in stacks]
    everything, has_drafts = list(chain.from_iterable(images)), options.draft is not False
    covariance = learn_covariance(everything, len(labels))

    def make_model(histograms: tuple[Histogram, ...], drafts: Drafts) -> HierarchyModel:
        is_binary_volume = (histograms[0].layout.axes, len(labels)) == (3, 2)
        speckless = speckless_phases(everything) if is_binary_volume else ()
        return HierarchyModel(
            labels, pore, size, histograms, drafts, spacing, _covariance=covariance, _speckless=speckless
        )

    if planes or (options.volume and axes == 2):
        from porosynth.kinds.hierarchy import sections  # Plain training starts sooner without it.

        if not is_square(size):
            raise PorosynthError(
                f"the sections have pixels of {size}. Make them square with porosynth convert --resample."
            )
        by_plane = _by_plane(images, planes) if planes else [everything]
        real = sections.count_sections(by_plane, labels, threads)
        if has_drafts and options.volume is not False:
            model = sections.from_proxy(real, make_model, backend, threads, progress)
        else:
            model = sections.from_patterns(real, make_model)
    else:
        if axes == 3:
            for image, (volume,) in zip(read, stacks, strict=True):
                _warn_of_unrelated_slices(image.name, volume)
        if options.volume:
            log.info("A scan shows the third dimension itself, so --volume has nothing to add.")
        layout = BlockLayout(axes, len(labels), len(labels), cubes=int(axes == 3))
        counting, drafting = shared_out(progress, _COSTS if has_drafts else (1, 0))
        histograms = learn_histograms(everything, layout, threads, counting)
        drafts = learn_drafts(everything, histograms, threads, drafting) if has_drafts else Drafts({}, ())
        model = make_model(histograms, drafts)
    progress(1)
    return with_palette(with_geometry(model, geometry), common_palette(read, given.sources))


def _by_plane(images: list[list[NDArray[np.uint8]]], planes: list[str]) -> list[list[NDArray[np.uint8]]]:
    """Return the images of each of the PLANES, given those of each file and its plane."""
    named = list(zip(images, planes, strict=True))
    return [[each for stack, name in named if name == plane for each in stack] for plane in PLANES]


def read_training_image(source: Any, name: str, reading: ReadOptions) -> Image:
    """Read a training image. A section that was saved as a volume of one cell across is a 2D image."""
    if holds_points(source) and not (reading.shape or fills_a_grid(source)):
        raise PorosynthError(
            f"{source} is text, but not a whole grid. It may be cut off.\n"
            "If it is a table of points, add --kind pairs."
        )
    if not is_path(source) and np.ndim(source) == 1:
        raise PorosynthError(
            f"{name} has the shape {np.shape(source)}. It must be a 2D image, or a stack of them."
        )
    image = read_masked(source, name, reading)
    if is_path(source) and image.pixels.ndim == 3 and 1 in image.pixels.shape:
        axis = image.pixels.shape.index(1)
        sides = tuple(side for k, side in enumerate(image.geometry.sides) if k != 2 - axis)
        return image._replace(
            pixels=image.pixels.squeeze(axis),
            geometry=Geometry.stated(sides, image.geometry.unit),
            outside=None if image.outside is None else image.outside.squeeze(axis),
        )
    return image


def _numbered(image: Image, labels: NDArray[Any]) -> NDArray[np.uint8]:
    """Return the phase number of each pixel, and LEFT_OUT outside the mask."""
    phases = numbered(image.pixels, labels)
    if image.outside is not None:
        phases[image.outside] = LEFT_OUT
        window = Window((3,) * phases.ndim if phases.ndim == 2 else (1, 3, 3), (0, 1))
        if np.count_nonzero(window.read(image.outside.view(np.uint8)) == 0) < SMALLEST_SIDE**2 // 2:
            raise PorosynthError(
                f"the mask or the unknown pixels leave too little of {image.name} in one piece.\n"
                "If it is known only at scattered cells, add --kind pairs."
            )
    return phases


def _planes_of(planes: str | Sequence[str], images: int) -> list[str]:
    """Return the plane of each image, of which all three must occur."""
    names = [str(name).strip().lower() for name in values_of(planes)]
    if set(names) != set(PLANES) or len(names) != images:
        raise PorosynthError(
            f"the planes are {planes!r}, for {counted(images, 'image')}. Name the plane of each "
            "image in turn, as in --planes xy,xz,yz.\nAll three are needed, and one file may serve for two."
        )
    return names


def axes_of(images: Sequence[Image], slices: bool, sections: bool) -> int:
    """Return 3 if the images are volumes and 2 if not, and refuse any that are too small or too thin."""
    stacks = [image for image in images if image.pixels.ndim == 3 and len(image.pixels) > 1 and not slices]
    for image in images:
        shape = image.pixels.shape
        if min(shape[-2:]) < SMALLEST_SIDE or not image.pixels.size:
            is_colour = len(shape) == 3 and shape[-1] in (3, 4)
            hint = (
                "If its last axis is colour, choose one with --channel, or pass just that. "
                if is_colour
                else ""
            )
            raise PorosynthError(
                f"{image.name} is {shown_sides(shape)} pixels, which is too small to learn from.\n"
                f"{hint}An image needs at least {SMALLEST_SIDE} pixels a side, "
                "and should be many grains wide."
            )
    for stack in stacks:
        count, fault = len(stack.pixels), ""
        if sections:
            fault = "and --planes takes 2D sections"
        elif count < SMALLEST_SIDE:
            fault = f"too thin to learn 3D structure from: that takes {SMALLEST_SIDE}"
        elif len(stacks) < len(images):
            fault = "and is given together with 2D images"
        if fault:
            hint = " If they are the channels of a colour image, keep one." if count in (3, 4) else ""
            raise PorosynthError(
                f"{stack.name} is a stack of {count} slices, {fault}.\n"
                f"Add --slices to take each slice as a 2D image.{hint}"
            )
    return 3 if stacks else 2


def _warn_of_scattered_gaps(image: Image) -> None:
    """Warn if the pixels that are left out lie so scattered that they spoil most large windows."""
    if image.outside is None or min(image.outside.shape[-2:]) < SMALLEST_SIDE:
        return
    rows, columns = (side // _SQUARE_SIDE for side in image.outside.shape[-2:])
    gaps = image.outside[..., : rows * _SQUARE_SIDE, : columns * _SQUARE_SIDE]
    spoiled = gaps.reshape(-1, rows, _SQUARE_SIDE, columns, _SQUARE_SIDE).any(axis=(2, 4))
    if 1 - spoiled.mean() < _FEWEST_IN_SQUARES * (1 - gaps.mean()):
        log.warning(
            "The unknown pixels of %s are scattered, so few large windows are whole, and large structures "
            "may not be learned. Fill them first with porosynth restore.",
            image.name,
        )


def _warn_of_unrelated_slices(name: str, volume: NDArray[np.uint8]) -> None:
    some = volume[:, :: 1 + volume.shape[1] // 64]
    across, along = ((np.diff(some, axis=axis) != 0).mean() for axis in (0, 2))
    by_chance = 1 - ((np.bincount(some.ravel()) / some.size) ** 2).sum()
    if across > by_chance / 2 and across > 3 * along:
        log.warning(
            "The slices of %s hardly resemble their neighbours. If they are separate images, add --slices.",
            name,
        )
