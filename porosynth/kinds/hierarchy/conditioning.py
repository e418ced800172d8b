"""Reads and checks what a hierarchy's sample is conditioned on: data, fractions, and a map of models."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.arguments import fractions_of, shape_of, unused
from porosynth.errors import PorosynthError
from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.maps import FULL, Map
from porosynth.hierarchy.conditioning.soft import SoftData
from porosynth.hierarchy.kernels.blocks import Shape
from porosynth.hierarchy.model.hierarchy import HierarchyModel, as_volume, histograms_of
from porosynth.hierarchy.model.sections import elongation
from porosynth.hierarchy.plan.spec import MOST_MODELS, SampleSpec
from porosynth.io.boxes import Converted, box_of
from porosynth.io.grids import read_grid
from porosynth.io.image import Image, ReadOptions
from porosynth.io.labels import distinct_values, listed, pores_among
from porosynth.io.model_file import geometry_of
from porosynth.kinds.base import SampleRequest, SamplingOptions
from porosynth.kinds.hierarchy.combining import check_alike
from porosynth.kinds.hierarchy.hard_data import read_hard
from porosynth.messages import logger, shown_shape

log = logger(__name__)

OPTIONS = ("hard", "unknown", "origin", "spacing", "soft", "porosity", "field", "weights", "variability")

# Beyond this factor, another fraction makes another material.
_FAR = 2

# Rounding may leave a sum of fractions this far from 1.
_SLACK = 0.02


def spec_for(models: Sequence[HierarchyModel], request: SampleRequest) -> SampleSpec:
    """Read and check the request's data, and return what the sampler needs to know of the sample."""
    first, options, reading = models[0], request.options, request.reading
    _check_choices(models, options)
    pores = pores_among(first.labels, first.pore)
    fractions = None if options.porosity is None else _fractions(options.porosity, first, pores)
    shape = None if request.size is None else shape_of(request.size, first.axes, 3)

    # The map that is largest as it is stored comes first, so that it is gone before the others arrive.
    soft = None if options.soft is None else _read_soft(options.soft, first, shape, reading)
    if soft is not None and len(pores) > 1 and len(soft.pixels) == 1:
        raise PorosynthError("the model has several pore labels, so --soft needs a map for each phase.")
    hard = None if options.hard is None else read_hard(options, first, shape, fractions, reading)
    field = None if options.field is None else _read_field(options.field, len(models), reading)
    if graded := options.weights is not None:
        field = _as_bytes(read_grid(options.weights, "the weight map", reading), "weights")
    if shape is None:
        shapes = [hard.pixels.shape] if hard else [each.pixels.shape[1:] for each in (soft, field) if each]
        shape = shape_of(max(shapes, key=math.prod, default=None), first.axes, 3)
    if len(shape) > first.axes:
        if not geometry_of(first).resized(reading.geometry).is_cubic(2):
            raise PorosynthError(
                f"the model has pixels of {reading.geometry.pixel_size or first.pixel_size}, and a volume "
                "from 2D images needs square ones.\n"
                "Train on what porosynth convert --resample makes of the image."
            )
        _say_isotropy(models)
        models = [as_volume(model) for model in models]
    return SampleSpec(
        models,
        shape,
        None if field is None else _covering(field, shape, averages=graded),
        graded,
        hard,
        None if soft is None else SoftData(_covering(soft, shape), pores[0], histograms_of(models[0])[0]),
        fractions,
        natural=options.variability is not None,
    )


def conditions_in(spec: SampleSpec) -> dict[str, Any]:
    """Return the data that a sample is conditioned on, by the names of their options."""
    options = {
        "hard": spec.hard and spec.hard.pixels,
        "soft": spec.soft and spec.soft.map.values,
        "porosity": spec.fractions,
        "weights" if spec.graded else "field": spec.field and spec.field.values,
        "variability": "natural" if spec.natural else None,
    }
    return {name: value for name, value in options.items() if value is not None}


def _check_choices(models: Sequence[HierarchyModel], options: SamplingOptions) -> None:
    """Refuse options that do not go together, or that do not suit the number of models."""
    if len(models) == 1:
        unused("one model", field=options.field, weights=options.weights)
    elif (options.field is None) == (options.weights is None):
        raise PorosynthError(
            f"{len(models)} models need one map that says where each holds: --field or --weights.\n"
            "To have them mixed everywhere, use porosynth mix."
        )
    elif len(models) > MOST_MODELS:
        raise PorosynthError(
            f"there are {len(models)} models, and a map chooses among {MOST_MODELS} at most."
        )
    else:
        check_alike(models)
        unused(
            "several models, which each have their own",
            porosity=options.porosity,
            variability=options.variability,
        )
    if options.soft is not None:
        unused(
            "a sample with --soft, whose map sets the porosity",
            porosity=options.porosity,
            variability=options.variability,
        )


def _fractions(given: Any, model: HierarchyModel, pores: list[int]) -> list[float]:
    """Return a fraction for each phase. A porosity alone leaves the other phases in their proportions."""
    own, wanted = model.fractions.tolist(), fractions_of("porosity", given)
    if len(wanted) == 1:
        porosity = sum(own[k] for k in pores)
        wanted = [
            wanted[0] * (each / porosity) if k in pores else each * (1 - wanted[0]) / (1 - porosity)
            for k, each in enumerate(own)
        ]
    if len(wanted) != len(own) or abs(math.fsum(wanted) - 1) > _SLACK:
        raise PorosynthError(
            f"the porosity is {given!r}. Give one number, or a fraction for each of the labels "
            f"{listed(model.labels)}, with a sum of 1."
        )
    for label, old, new in zip(model.labels, own, wanted, strict=True):
        if not old / _FAR <= new <= old * _FAR:
            log.warning(
                "A fraction of %.3g for label %s is far from the model's %.3g: look at the sample.",
                new,
                label,
                old,
            )
    return [each / math.fsum(wanted) for each in wanted]


def _read_soft(source: Any, model: HierarchyModel, shape: Shape | None, reading: ReadOptions) -> Image:
    """Read the probabilities as bytes, with a channel for the pore or for each phase on the first axis."""
    phases, axes = len(model.labels), len(shape) if shape else model.axes
    several = isinstance(source, list | tuple) or getattr(source, "ndim", 0) == 4
    parts = [
        _as_bytes(read_grid(each, "the soft data", reading._replace(transient=True)), "probabilities")
        for each in (source if several else [source])
    ]
    if len({part.pixels.shape for part in parts}) != 1:
        raise PorosynthError("the maps of the soft data are missing, or differ in shape.")
    maps = parts[0].pixels if len(parts) == 1 else np.concatenate([part.pixels for part in parts])
    # A stack with a page for each phase, as `restore` writes it.
    if len(maps) == 1 and axes == 2 and maps.shape[1:-2] == (phases,):
        maps = maps[0]
    if len(maps) not in (1, phases):
        raise PorosynthError(
            f"the soft data has {len(maps)} maps. Give that of the pore, or one for each of {phases} phases."
        )
    if len(maps) > 1:
        sums = maps.sum(axis=0, dtype=np.uint16)
        if max(FULL - int(sums.min()), int(sums.max()) - FULL) > _SLACK * FULL:
            raise PorosynthError(
                f"the probabilities of {parts[0].name} sum to between {sums.min() / FULL:.2f} and "
                f"{sums.max() / FULL:.2f}. They must sum to 1 in each cell."
            )
    return parts[0]._replace(pixels=maps)


def _as_bytes(image: Image, what: str) -> Image:
    """Scale a map of values from 0 to 1 to bytes, as one channel."""

    def scaled(part: NDArray[Any]) -> NDArray[np.uint8]:
        # NaN fails both comparisons.
        if not (part.min(initial=0) >= -1e-6 and part.max(initial=0) <= 1 + 1e-6):
            raise _out_of_range(image, what)
        floats = part * np.float32(FULL)
        floats += np.float32(0.5)
        return np.asarray(floats, np.uint8)

    values = Converted(image.pixels, scaled)[box_of(image.pixels.shape)]
    return image._replace(pixels=values[None])


def _out_of_range(image: Image, what: str) -> PorosynthError:
    low, high = image.pixels.min(), image.pixels.max()
    if np.isnan(high):
        return PorosynthError(f"{image.name} has NaN or missing cells. Give them {what} from 0 to 1.")
    return PorosynthError(
        f"{image.name} runs from {low:g} to {high:g}, and {what} lie between 0 and 1.\n"
        "Scale it, and save it as floats."
    )


def _read_field(source: Any, models: int, reading: ReadOptions) -> Image:
    """Read a map of models as their numbers, in one channel."""
    image = read_grid(source, "the field", reading)
    values = distinct_values(image.pixels)
    # Masks are mostly saved as 0 and 255.
    labels = np.arange(models) if np.isin(values, np.arange(models)).all() else values
    if len(labels) != models or not np.isfinite(labels).all():
        held = listed(values) if len(values) <= MOST_MODELS else f"{len(values):,} values"
        raise PorosynthError(
            f"{image.name} holds {held}, and there are {models} models.\n"
            f"Number them from 0 to {models - 1}, or grade between them with --weights."
        )
    return image._replace(pixels=np.searchsorted(labels, image.pixels).astype(np.uint8)[None])


def _covering(image: Image, shape: Shape, averages: bool = True) -> Map:
    """Return the image as a map that covers the sample.

    Its cells tile the sample exactly or, if they are squares or cubes, with a part cut off the last.
    """
    values = image.pixels[:, None] if image.pixels.ndim == len(shape) == 3 and shape[0] == 1 else image.pixels
    sides = values.shape[1:]
    if len(sides) == len(shape) and values.size:
        factors = tuple(-(-length // side) for length, side in zip(shape, sides, strict=True))
        for each in (factors, (max(factors),) * len(shape)):
            cells = np.divide(shape, each)
            if (cells == sides).all() or (len(set(each)) == 1 and (np.ceil(cells) == sides).all()):
                return Map(values, each, shape, averages)
    raise PorosynthError(
        f"{image.name} is {shown_shape(sides)} cells, which do not tile a sample of {shown_shape(shape)}.\n"
        "Give a map of the sample's shape, or of one that is a whole number of times coarser."
    )


def _say_isotropy(models: Sequence[HierarchyModel]) -> None:
    log.info(
        "The model is of 2D images, so the volume assumes that the material is isotropic. "
        "For truer grains and flow, train with --volume."
    )
    if (ratio := max(elongation(histograms_of(model)[0]) for model in models)) > tuning.ANISOTROPIC:
        log.warning(
            "The images are not isotropic: one direction has %.3g times the interfaces of another. "
            "The volume will not show that. To keep it, train on a section in each plane, "
            "with --planes xy,xz,yz.",
            ratio,
        )
