"""Read the images that `measure` is given as masks of their pores, and refuse any that is not segmented."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.cluster.manifest import read_manifest
from porosynth.errors import PorosynthError
from porosynth.flow.connectivity import Mask
from porosynth.inputs.comparable import as_number
from porosynth.inputs.preparation import Preparation, prepared, warn_of_regions
from porosynth.io.files import first_bytes
from porosynth.io.geometry import Geometry
from porosynth.io.grids import is_path, read_masked
from porosynth.io.image import Image, ReadOptions
from porosynth.io.labels import check_finite, distinct_values, listed, recorded_pores
from porosynth.io.pixel_size import METRES
from porosynth.io.regions import largest_box_in
from porosynth.messages import logger, shown_sides
from porosynth.mrf.legend import MOST_CLASSES

log = logger(__name__)


class PoreSpace(NamedTuple):
    """Holds which voxels of an image have one of the pore `labels`."""

    name: str
    pores: Mask
    geometry: Geometry
    labels: list[float]

    @property
    def axis_names(self) -> str:
        return "zyx"[-self.pores.ndim :]

    @property
    def sides(self) -> list[float]:
        """Return a voxel's side along each axis of the array, over its width along x."""
        sides = self.geometry.sides[: self.pores.ndim]
        return [side / sides[0] for side in reversed(sides)]

    @property
    def voxel_metres(self) -> float | None:
        """Return a voxel's width along x, if its unit is known."""
        if not self.geometry.spacing or self.geometry.unit not in METRES:
            return None
        # The same length in another unit gives the same digits.
        return float(f"{self.geometry.sides[0] * METRES[self.geometry.unit]:.12g}")


class ImageSource(NamedTuple):
    """Holds a path or an array, with its name and all that another process needs in order to read it."""

    source: Any
    name: str
    reading: ReadOptions
    preparation: Preparation
    pore: list[float] | None

    def read(self) -> PoreSpace:
        """Return the pore space. By default its labels are those that a sample records, or the lowest.

        An image of one label that is not `pore` is all solid. Of a masked one, the largest box is taken.
        """
        whole = read_masked(self.source, self.name, self.reading)._replace(name=self.name)
        (whole,) = prepared([whole], self.preparation)
        warn_of_regions(whole, trends=False)
        image = largest_box_in(whole)
        if whole.outside is not None:
            sides = shown_sides(image.pixels.shape)
            log.info("%s is measured in the largest box that it fills, of %s.", self.name, sides)
        pixels = image.pixels[0] if image.pixels.ndim == 3 and len(image.pixels) == 1 else image.pixels
        labels = _labels_of(image)
        recorded = recorded_pores(image) if self.preparation.threshold is None else None
        chosen = self.pore or recorded or [as_number(labels[0])]
        pores = np.zeros(pixels.shape, bool)
        for label in chosen:
            if label not in labels and len(labels) > 1:
                raise lacks_label(self.name, label, listed(labels))
            pores |= pixels == label
        return PoreSpace(
            self.name, pores, image.geometry, [int(k) if k % 1 == 0 else k for k in sorted(chosen)]
        )


def lacks_label(name: str, label: float, labels: str) -> PorosynthError:
    """Return the error for a pore label that an image does not have."""
    return PorosynthError(
        f"the pore label {label:g} is not in {name}, which has {labels}.\nName one of its labels with --pore."
    )


def image_sources(
    given: Sequence[Any], reading: ReadOptions, preparation: Preparation, pore: list[float] | None
) -> list[ImageSource]:
    """Return the images that are given, with each ensemble's manifest replaced by the files that it lists."""
    images = []
    for number, source in enumerate(given, start=1):
        if not is_path(source):
            name = "the image" if len(given) == 1 else f"image {number}"
            images.append(ImageSource(source, name, reading, preparation, pore))
        elif Path(source).suffix.lower() == ".json" and Path(source).name != "zarr.json":
            paths, recorded = _ensemble(Path(source))
            labels = pore or recorded
            images += [ImageSource(path, str(path), reading, preparation, labels) for path in paths]
        else:
            images.append(ImageSource(source, os.fspath(source), reading, preparation, pore))
    return images


def _ensemble(manifest: Path) -> tuple[list[Path], list[float] | None]:
    """Return the files that a manifest lists, and the label whose fraction it gives as their porosity."""
    first_bytes(manifest, 1)
    try:
        settings, entries = read_manifest(manifest)
        listed_entries = [entries[number] for number in sorted(entries)]
        paths = [manifest.with_name(entry["file"]) for entry in listed_entries]
        pores = [
            {float(label) for label, fraction in entry["fractions"].items() if fraction == entry["porosity"]}
            for entry in listed_entries
            if "porosity" in entry
        ]
    except PorosynthError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise PorosynthError(
            f"{manifest} is not an ensemble's manifest. Name images, or the file that sample --count wrote."
        ) from None
    if not paths:
        raise PorosynthError(f"{manifest} lists no realizations yet. Let sample --count finish first.")
    if pores and len(paths) > 1 and settings.get("variability", "none") == "none":
        log.warning(
            "The samples of %s were all held to one porosity, so they scatter far less than pieces of the "
            "material do. For honest intervals, sample with --variability natural.",
            manifest,
        )
    common = set.intersection(*pores) if pores else set()
    return paths, list(common) if len(common) == 1 else None


def _labels_of(image: Image) -> NDArray[Any]:
    if not image.pixels.size:
        raise PorosynthError(f"{image.name} has no pixels.")
    labels = distinct_values(image.pixels)
    check_finite(image, labels)
    if len(labels) > MOST_CLASSES:
        raise PorosynthError(
            f"{image.name} has {len(labels):,} grey levels, so it is not segmented.\n"
            f"Add --threshold otsu, or a value such as --threshold {labels[len(labels) // 2]:g}."
        )
    return labels
